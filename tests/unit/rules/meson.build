tests = ['property']
simulation = static_library('simulation', 'behaviour.c', 'reference.c', 'rig.c', 'switch.c', 'table.c',
    'trial.c', 'world.c', '../packet/frames.c', include_directories: '..',
    dependencies: [cmocka, known['rules']], c_args: '-Wno-unused-parameter', build_by_default: false)
known += {'simulation': declare_dependency(link_with: simulation)}
deps = ['simulation', 'rules']
