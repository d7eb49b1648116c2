enhancements:
  misr_aerosol_optical_depth:
    standard_name: atmosphere_optical_thickness_due_to_ambient_aerosol_particles
    sensor: misr
    operations:
      - name: colorize
        method: !!python/name:satpy.enhancements.colormap.colorize
        kwargs:
          palettes:
            - {colors: ylorrd, min_value: 0, max_value: 1}
