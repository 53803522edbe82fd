"""From a problem to a system that can be evaluated and differentiated. The only home of sympy."""
