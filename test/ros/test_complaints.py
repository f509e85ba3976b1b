"""The bridge's warnings are held back for a while, and no longer."""

from layerpoly_ros.ros.bridge import complaints


def test_repeats_are_throttled_and_crowd_out_nothing_else(ros, monkeypatch):
    heard = complaints.Complaints(ros.node)
    for number in range(200):
        heard.add(f"skipped sightings[{number}]: its box [{number}.5, -1e-05] is inverted")
        heard.add(f"the model has no class '{number}'")
    heard.add("ignored the CameraInfo of 'head': its width is 0")
    openings = [text.split()[0] for text in heard.recent()]
    assert openings == ["skipped", *["the"] * 10, "ignored"]

    monkeypatch.setattr(heard._repeats, "_seconds", 0.0)
    assert not heard.recent()
    monkeypatch.undo()
    heard.add("the model has no class '199'")
    assert heard.recent() == ["the model has no class '199'"]
