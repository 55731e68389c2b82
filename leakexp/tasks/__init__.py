"""One file per task, joining the library's parts."""
