tests = ['confine', 'derive', 'image', 'index', 'merge', 'property', 'recall', 'rejection']
simulation = static_library('simulation', 'behaviour.c', 'move.c', 'reference.c', 'rig.c',
    'script.c', 'switch.c', 'table.c', 'target.c', 'trial.c', 'world.c', '../packet/frames.c',
    include_directories: '..', dependencies: [cmocka, known['rules']],
    c_args: test_args)
known += {'simulation': declare_dependency(link_with: simulation, dependencies: cmocka)}
deps = ['simulation', 'rules']

# tests/e2e/test_property.py shows what this writes to Open vSwitch.
executable('sample', 'sample.c', dependencies: [known['simulation'], known['rules']])
