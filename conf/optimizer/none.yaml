# For models that are fitted in closed form.
_target_: ecgnet.optim.gradient.NoSteps
