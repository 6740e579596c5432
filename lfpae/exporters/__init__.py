"""An integer encoder in the forms that a chip's tools take, a file for each target."""
