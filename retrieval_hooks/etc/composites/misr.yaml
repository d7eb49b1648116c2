sensor_name: visir/misr

composites:
  aod_550: &retrieved
    compositor: !!python/name:retrieval_hooks.products.aerosol_datasets.Retrieved
    prerequisites: [level1_blocks]
    variable: aod_550
  aod_blue: {<<: *retrieved, variable: aod, band: blue}
  aod_green: {<<: *retrieved, variable: aod, band: green}
  aod_red: {<<: *retrieved, variable: aod, band: red}
  aod_nir: {<<: *retrieved, variable: aod, band: nir}
  aod_uncertainty: {<<: *retrieved, variable: aod_uncertainty}
  aod_flag: {<<: *retrieved, variable: flag}
  aod_is_land: {<<: *retrieved, variable: is_land}
  angstrom_exponent: {<<: *retrieved, variable: angstrom_exponent}
  fraction_not_clear: {<<: *retrieved, variable: fraction_not_clear}
  fine_fraction: {<<: *retrieved, variable: fine_fraction}
  nonspherical_fraction: {<<: *retrieved, variable: nonspherical_fraction}
  single_scattering_albedo: {<<: *retrieved, variable: single_scattering_albedo}
  angstrom_exponent_uncertainty: {<<: *retrieved, variable: angstrom_exponent_uncertainty}
  fine_fraction_uncertainty: {<<: *retrieved, variable: fine_fraction_uncertainty}
  single_scattering_albedo_uncertainty: {<<: *retrieved, variable: single_scattering_albedo_uncertainty}

  # Its two parts have different resolutions, so it appears once the scene is resampled.
  aod_over_true_color:
    compositor: !!python/name:satpy.composites.fill.BackgroundCompositor
    prerequisites: [aod_550, true_color]
    standard_name: image_ready
