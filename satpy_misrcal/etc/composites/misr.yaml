sensor_name: visir/misr
composite_identification_keys:
  name:
    required: true
  resolution:
    transitive: false
  camera:
    type: !!python/name:satpy_misrcal.frontends.keys.CameraKey
    transitive: true

# The reader supplies the ghost_corrected modifier, as it needs the neighbouring blocks.
modifiers:
  psf_deconvolved:
    modifier: !!python/name:satpy_misrcal.frontends.modifiers.PsfDeconvolved

  # As in Satpy, but the result gets the standard name that it then deserves.
  sunz_corrected:
    modifier: !!python/name:satpy_misrcal.frontends.modifiers.SunZenithCorrected
    optional_prerequisites: [solar_zenith_angle]
  effective_solar_pathlength_corrected:
    modifier: !!python/name:satpy_misrcal.frontends.modifiers.PathLengthCorrected
    optional_prerequisites: [solar_zenith_angle]

  # As in Satpy, but the angles are required, since they cannot be had from a satellite's position.
  rayleigh_corrected: &rayleigh
    modifier: !!python/name:satpy.modifiers.PSPRayleighReflectance
    atmosphere: us-standard
    aerosol_type: rayleigh_only
    prerequisites:
      - {wavelength: 0.672, modifiers: [sunz_corrected]}
      - satellite_azimuth_angle
      - satellite_zenith_angle
      - solar_azimuth_angle
      - solar_zenith_angle
  rayleigh_corrected_marine_tropical:
    {<<: *rayleigh, atmosphere: tropical, aerosol_type: marine_tropical_aerosol}
  rayleigh_corrected_desert:
    {<<: *rayleigh, atmosphere: tropical, aerosol_type: desert_aerosol}
  rayleigh_corrected_land:
    {<<: *rayleigh, aerosol_type: continental_average_aerosol}

composites:
  true_color:
    compositor: !!python/name:satpy_misrcal.frontends.modifiers.CoarsestRGB
    prerequisites:
      - {wavelength: 0.672, modifiers: [ghost_corrected, sunz_corrected]}
      - {wavelength: 0.558, modifiers: [ghost_corrected, sunz_corrected]}
      - {wavelength: 0.446, modifiers: [ghost_corrected, sunz_corrected]}
    standard_name: true_color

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
