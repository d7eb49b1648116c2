sensor_name: visir/misr

# The reader supplies the ghost_corrected modifier, as it needs the neighbouring blocks.
modifiers:
  psf_deconvolved:
    modifier: !!python/name:satpy_misrcal.compositors.PsfDeconvolved

composites:
  multi_angle_red:
    # Forward, nadir and aft views as red, green and blue: colour shows how reflectance changes with angle.
    compositor: &rgb !!python/name:satpy.composites.core.GenericCompositor
    prerequisites: [Cf_red_corrected, An_red_corrected, Ca_red_corrected]
    standard_name: misr_reflectance_rgb

  An_true_color:
    compositor: *rgb
    prerequisites: [An_red_corrected, An_green_corrected, An_blue_corrected]
    standard_name: misr_reflectance_rgb

  # In Global Mode, the other cameras have only their red band at 275 m.
  Df_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Df_red_corrected, resolution: 1100}
      - {name: Df_green_corrected, resolution: 1100}
      - {name: Df_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Cf_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Cf_red_corrected, resolution: 1100}
      - {name: Cf_green_corrected, resolution: 1100}
      - {name: Cf_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Bf_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Bf_red_corrected, resolution: 1100}
      - {name: Bf_green_corrected, resolution: 1100}
      - {name: Bf_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Af_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Af_red_corrected, resolution: 1100}
      - {name: Af_green_corrected, resolution: 1100}
      - {name: Af_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Aa_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Aa_red_corrected, resolution: 1100}
      - {name: Aa_green_corrected, resolution: 1100}
      - {name: Aa_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Ba_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Ba_red_corrected, resolution: 1100}
      - {name: Ba_green_corrected, resolution: 1100}
      - {name: Ba_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Ca_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Ca_red_corrected, resolution: 1100}
      - {name: Ca_green_corrected, resolution: 1100}
      - {name: Ca_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
  Da_true_color:
    compositor: *rgb
    prerequisites:
      - {name: Da_red_corrected, resolution: 1100}
      - {name: Da_green_corrected, resolution: 1100}
      - {name: Da_blue_corrected, resolution: 1100}
    standard_name: misr_reflectance_rgb
