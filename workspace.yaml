# Tells Dagster's own tools where the definitions are. `glp run` and `glp ui` do not need it.
load_from:
  - python_module:
      module_name: glp_pipeline.definitions
      working_directory: .
      location_name: glp
