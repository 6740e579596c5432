# The default, to undo an experiment's choice.
_target_: null
