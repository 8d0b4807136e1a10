sources = files(
    'common.c', 'table.c',
    'firewall.c', 'firewall_config.c',
    'learning_switch.c',
    'monitor.c',
    'nat.c', 'nat_config.c',
    'router.c', 'router_config.c', 'router_neighbours.c')
deps = ['module', 'dpdk']

model_sources = []
model_files = []
foreach module : ['firewall', 'learning-switch', 'monitor', 'nat', 'router']
    model_sources += files(module.underscorify() + '_model.c')
    model_files += files(models_dir / 'weft-@0@.yang'.format(module),
                         models_dir / 'weft-@0@.map'.format(module))
endforeach
types = shared_module('module-types', model_sources, kwargs: types_only,
    dependencies: known['module'].partial_dependency(includes: true))
sources += [model_sources,
            custom_target(input: [model_files, types], output: 'files.c', kwargs: embed)]
