"""Many specimens: the error rates of comparisons and control charts, and the speed of the overview and of meshes."""
