# Water hammer, by the method of characteristics. The `elastic` settings also serve
# truth.solver=elastic and the checks of a manoeuvre.
name: elastic
wave_speed: ${elastic.wave_speed}
materials: ${elastic.materials}
pipes: ${elastic.pipes}
reaches: ${elastic.reaches}
step: ${elastic.step}
