# A crank drives a rocker through a coupler. The four bars close a loop, which fixes the two unknown
# angles (radians, anticlockwise from the ground bar). The linkage can be assembled in two mirror ways;
# the start picks the one above the ground bar, and a sweep keeps to it for a whole turn of the crank.
#
#   broyden solve problems/engineering/four-bar-linkage.yaml
#   broyden sweep problems/engineering/four-bar-linkage.yaml --over crank_degrees=0:360:25
name: Position of a four-bar linkage
parameters:
  ground: 100       # lengths in mm
  crank: 35
  coupler: 110
  rocker: 75
  crank_degrees: 60
  theta: crank_degrees*pi/180
variables:
  coupler_angle: 0.5
  rocker_angle: 1.5
equations:
  - horizontal: crank*cos(theta) + coupler*cos(coupler_angle) = ground + rocker*cos(rocker_angle)
  - vertical: crank*sin(theta) + coupler*sin(coupler_angle) = rocker*sin(rocker_angle)
