"""The verdict on equations that can only be called, which rests on samples of F alone. Begin at `judge`.

`distances` estimates how near a point is to a root, and `probes` confirms most roots with two calls. For the
rest, `noise` measures the noise in F, and `examination` checks that F rises out of it on every side.
`minimum` checks a fit.
"""
