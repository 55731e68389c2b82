# Write every head and flow.
name: simulate
logger_files: true  # also write the sensors, readings and manoeuvres files of that run
