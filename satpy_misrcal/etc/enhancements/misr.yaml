enhancements:
  misr_reflectance_rgb:
    standard_name: misr_reflectance_rgb
    operations:
      - name: stretch
        method: !!python/name:satpy.enhancements.contrast.stretch
        kwargs: {stretch: crude, min_stretch: 0, max_stretch: 90}
      - name: gamma
        method: !!python/name:satpy.enhancements.contrast.gamma
        kwargs: {gamma: 2.2}

  # The stretch that Satpy gives any reflectance, for its releases that do not know this name.
  misr_equivalent_reflectance:
    standard_name: product_of_cosine_solar_zenith_angle_and_toa_bidirectional_reflectance
    operations:
      - name: stretch
        method: !!python/name:satpy.enhancements.contrast.stretch
        kwargs: {stretch: crude, min_stretch: 0.0, max_stretch: 100.0}
      - name: gamma
        method: !!python/name:satpy.enhancements.contrast.gamma
        kwargs: {gamma: 1.5}
