"""Each operator as a step-by-step loop, from its tensors `t` and its options to its outputs. Axis 1 is time."""
