# The run brings no net of its own for P, QRS and T bounds.
_target_: null
