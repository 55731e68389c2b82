# Nothing is moved.
name: none
