# Chandrasekhar's integral equation for light scattered in a deep atmosphere, by the midpoint rule on n
# directions. The Jacobian is dense, but it is the identity plus a compact operator. So good Broyden can
# start from the identity, form no Jacobian at all, and take as many steps on a fine mesh as on a coarse.
#
#   broyden solve problems/large/chandrasekhar.yaml --method good --jacobian identity
#   broyden solve problems/large/chandrasekhar.yaml --method good --jacobian identity --set n=400
name: Chandrasekhar's H-function
parameters:
  n: 40
  albedo: 0.9       # the share of light that is scattered, not absorbed; at most 1
  mu[i in 1..n]: (2*i - 1)/(2*n)
variables:
  H[1..n]: 1
equations:
  - H[i] = 1 + albedo/2*mu[i]*H[i]*sum(H[j]/(mu[i] + mu[j]) for j in 1..n)/n for i in 1..n
