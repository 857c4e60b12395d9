# Every parameter of the observer node, with its default. Copy this file, and pass it as
#   ros2 launch smio_ros observer.launch.py model:=robot.yaml params_file:=my_parameters.yaml
# The key /** matches the node under any name and in any namespace.
/**:
  ros__parameters:
    # The model file, or the name of an example. There is no default.
    # model: robot.yaml

    # Configure and activate at start. Set it to false under a lifecycle manager.
    autostart: true

    # The frame_id of every published header, and the robot's own frame in the odometry.
    frame_id: map
    child_frame_id: base_link

    # Publish the best pose on /tf, as frame_id -> odom_frame_id. That needs another node's
    # transform from there to child_frame_id. If there is none, write "" for
    # frame_id -> child_frame_id.
    publish_tf: false
    odom_frame_id: odom

    # Seconds by which the transform is dated ahead, so that a look-up need not wait. For the
    # robot's own pose the default is 0.1 instead, or 0 if the model has no twist to move it on by.
    # transform_time_offset: 0.3

    # Publish ~/prediction and ~/best_prediction at this rate in Hz (0: never), for this many
    # seconds ahead.
    prediction_rate: 0.0
    prediction_lead: 0.5

    # A file for the learned model. It is loaded at start if it exists. While learning is on, it is
    # saved every save_period seconds (0: never), on deactivation and on shutdown.
    learned_model: ""
    save_period: 60.0

    # A file that keeps the GPS datum: written at the first fix, and read at start. If it is not
    # set and learned_model is, it is that file's name with .datum added.
    datum_file: ""

    # How often ~/learned_model and ~/piecewise_model are published, in Hz.
    learned_rate: 1.0

    # Two or three states, such as "x, y", whose box is published on ~/markers for RViz.
    marker_axes: ""

    # Messages that the transport keeps for each topic while the node is busy.
    queue_size: 1000

    # Once it is this many seconds behind, the node publishes quick, wider bounds until it has
    # caught up. At four times as much, it skips the oldest data.
    max_lag: 0.5

    # Diagnostics name a signal that has had no usable value for this many seconds.
    silence_timeout: 1.0

    # The rest override the observer section of the model file, so they are commented out.

    # horizon, or paper for the paper's observer.
    # method: horizon

    # The most keyframes in the linear program. Raise it if a bias or another slow state should be
    # narrower. 0 keeps boxes only: fast, but blind to what no sensor sees.
    # horizon: 30

    # The most solver iterations for each bound. Less is faster and wider, and never wrong.
    # iterations: 36

    # Seconds that an estimate may take, going back for late data included, before it goes out
    # with the wider bounds that it has. 0: no limit.
    # time_budget: 0.0

    # Samples kept for each learned unknown.
    # window: 500

    # false freezes the learned model. It can be changed while the node runs.
    # learning: true

    # Faulty steps before a restart from the ranges.
    # restart_after: 10

    # Agreeing steps before the status is OK again.
    # recover_after: 20

    # Restarts, forced by the learned model alone, that mean the plant has changed.
    # relearn_after: 5

    # Seconds that a message waits for slower topics. Set it above your largest transport delay.
    # max_delay: 0.1

    # Seconds that a topic may lag the others, and still be used, before its clock is doubted.
    # max_latency: 0.45
