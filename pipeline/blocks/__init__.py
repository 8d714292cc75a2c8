"""What a build's tasks compute: the arrays of one block of phases."""
