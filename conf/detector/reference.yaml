# Test on the reference beat times alone.
_target_: null
