# As in Ferreira et al.: effects at the nominal size only.
defaults: [angle, _self_]
resize: false
