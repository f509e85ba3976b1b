# The parameters of layerpoly_node, each at its default. Copy this file, keep the lines that you
# change, and pass it as params_file:=FILE to the launch file or as --params-file FILE to the node.
/**:
  ros__parameters:
    # --- Start-up ---
    # The model or network file. Empty allows only plain variables.
    model: ""
    # Configure and activate at once. Set it false under a lifecycle manager.
    autostart: true

    # --- Inference ---
    # auto refines large clusters. polytree keeps one table for each cluster, as in the paper.
    engine: auto
    # The most entries in one table. Each takes 8 bytes.
    max_table_entries: 16777216
    # The most entries in all tables together.
    max_total_entries: 536870912
    # What to do with an update that needs larger tables: refuse or approximate.
    over_budget: refuse
    # With approximate, the most entries to spend on one dense part exactly.
    max_work: 2097152
    # Give each result the log probability of its evidence.
    surprise: true

    # --- Storage ---
    # The SQLite file that keeps the world across restarts. Empty for none.
    store: ""
    # What an answered update survives: a killed process, or with "power" a power cut as well.
    store_sync: process

    # --- Input ---
    # The most updates that queue. Then the oldest is lost.
    updates_depth: 5000
    # best_effort also hears best-effort publishers, but asks for nothing to be resent.
    updates_reliability: reliable
    # transient_local also gets what was sent earlier, but hears only such publishers.
    updates_durability: volatile

    # --- Output ---
    # The most publications a second of beliefs, their changes, structure and markers.
    publish_rate: 10.0
    # Shell patterns for the variables on the belief topics, such as ["room*.kind", "*.category"].
    publish_variables: ["*"]
    # Each of these gets a plain topic. ROS cannot read an empty list, so "" stands for none.
    publish_probabilities: [""]  # Such as ["room1.kind=kitchen"].
    # How far a probability must move to be sent on belief_changes.
    change_threshold: 0.01

    # --- Time-outs, in seconds on the ROS clock ---
    # A waiting item is dropped after this long.
    waiting_timeout: 60.0
    # A source that is silent for this long may give its place to a new one.
    source_timeout: 600.0

    # --- Limits. Input past one is refused. ---
    max_variables: 1000000  # Variables, and ids, in the world.
    max_copies: 1000000  # Copies that bridge long arcs.
    max_observations: 1000000  # Observations that have an id.
    max_states: 10000  # States of a variable, or readings of a sensor.
    max_update_items: 100000  # Items in one update.
    max_name_length: 1024  # Characters in an id, name or state.
    max_waiting: 10000  # Items that wait at one time.
    max_sources: 4096  # Sources whose sequence numbers are kept.
    max_file_bytes: 268435456  # Bytes in a file, once unpacked and expanded.
    max_nesting: 64  # Depth of nesting in a file.
