reader:
  name: misr_l1b2
  short_name: MISR L1B2
  long_name: Terra MISR Level 1B2 radiances with GMP, AGP and RCCM files, in HDF-EOS2
  description: Reads MISR Level 1B2 and removes its out-of-band and stray light.
  status: Beta
  supports_fsspec: true
  sensors: [misr]
  reader: !!python/name:satpy_misrcal.frontends.l1b2.MisrReader
  group_keys: [orbit, path]
  # Satpy's usual keys, and the camera. A transitive key passes from a channel to the angles that modify it.
  data_identification_keys:
    name:
      required: true
    wavelength:
      type: !!python/name:satpy.dataset.dataid.WavelengthRange
    resolution:
      transitive: true
    calibration:
      type: !!python/name:satpy_misrcal.frontends.keys.calibration
      transitive: true
    modifiers:
      default: []
      type: !!python/name:satpy.dataset.dataid.ModifierTuple
    camera:
      type: !!python/name:satpy_misrcal.frontends.keys.CameraKey
      transitive: true

# The datasets depend on the files, and are listed by satpy_misrcal.frontends.datasets.
file_types:
  misr_level1:
    file_reader: !!python/name:satpy_misrcal.frontends.l1b2.OrbitHandler
    file_patterns: ["{prefix}MISR_{rest}", "MISR_{rest}"]
