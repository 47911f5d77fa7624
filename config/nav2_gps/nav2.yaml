# Nav2 (Jazzy) outdoors, with no map and no localiser. Set the radius and the speeds for your robot.
bt_navigator:
  ros__parameters:
    odom_topic: odometry/local

controller_server:
  ros__parameters:
    odom_topic: odometry/local
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5
    goal_checker_plugins: [goal_checker]
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      xy_goal_tolerance: 1.0  # no tighter than the fixes
      yaw_goal_tolerance: 0.5

velocity_smoother:
  ros__parameters:
    odom_topic: odometry/local

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
      robot_radius: 0.4
      rolling_window: true
      width: 6
      height: 6
      resolution: 0.05
      plugins: [obstacles, inflation]
      obstacles:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: laser
        laser: {topic: /scan, data_type: LaserScan, clearing: true, max_obstacle_height: 2.0}
      inflation:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.8

# A window that follows the robot, with no static layer. Each waypoint must lie inside it.
global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      robot_radius: 0.4
      rolling_window: true
      width: 100
      height: 100
      resolution: 0.2
      update_frequency: 1.0
      plugins: [obstacles, inflation]
      obstacles:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: laser
        laser: {topic: /scan, data_type: LaserScan, clearing: true, max_obstacle_height: 2.0}
      inflation:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.8

# navigation_launch.py starts these two as well, and they have no usable defaults.
collision_monitor:
  ros__parameters:
    base_frame_id: base_link
    polygons: [ahead]
    ahead:
      type: polygon
      action_type: approach
      footprint_topic: local_costmap/published_footprint
    observation_sources: [laser]
    laser: {type: scan, topic: scan}

docking_server:
  ros__parameters:
    dock_plugins: [unused]
    unused: {plugin: "opennav_docking::SimpleChargingDock"}
