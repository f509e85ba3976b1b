"""`layerpoly view` on the real nodes, in headless Chromium, as they come and go."""

from page_helpers import choose, control, expect, opened, viewer
from ros_harness import HOME
from ros_scenes import ROOM, sighting

from layerpoly_ros.srv import ChangeObject


def test_the_page_follows_the_nodes_as_they_come_and_go(ros):
    def change(**fields):
        assert ros.call(ChangeObject, "layerpoly_detections/change_object", **fields).success

    node, bridge = f"node {ros.namespace}/layerpoly", f"{ros.namespace}/layerpoly_detections"
    with viewer("--node", f"{ros.namespace}/layerpoly") as url, opened(url) as page:
        status, tree = page.locator("#status"), page.locator("#polytree")
        expect(status).to_contain_text(f"{node} does not answer")

        world = ros.start_layerpoly(HOME)
        ros.apply(**ROOM)
        expect(tree).to_contain_text("1 variable in 1 cluster")
        expect(status).to_have_text(
            f"The bridge {bridge} does not answer, so objects are not live.0 objects"
        )
        choose(page, "Selected", "room.kind")
        expect(page.locator("#beliefs")).to_contain_text("bedroom 35%")
        ros.apply(**sighting("thing", "fridge"))
        expect(tree).to_contain_text("Level 1thing.category")
        expect(page.locator("#beliefs")).to_contain_text("thing.category 25%")
        assert ros.transition("deactivate")
        expect(status).to_contain_text(f"{node} is not active")

        assert world.stop() == 0
        ros.start("layerpoly_detections", model=HOME)
        ros.start_layerpoly(HOME)
        change(action="add", class_id="cup", position=[1.0, 2.0, 0.5])
        expect(status).to_have_text("1 object")
        control(page, "Find").fill("cup")
        expect(tree).to_contain_text("object1.category")
        change(action="set_name", id="object1", name="my mug")
        expect(page.locator("#summary")).to_contain_text("my mug · object1")
        page.get_by_role("tab", name="History").click()
        expect(page.locator("#history")).to_contain_text("a person added it at (1.00, 2.00, 0.50)")
        assert ros.processes[1].stop() == 0
        expect(status).to_contain_text(f"{bridge} does not answer")
