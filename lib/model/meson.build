sources = files(
    'agent.c',
    'changes.c',
    'commands.c',
    'engine_rules.c',
    'engine_settings.c',
    'engine_state.c',
    'engine_view.c',
    'gather.c',
    'module_view.c',
    'moves.c',
    'natives.c',
    'options.c',
    'reconfigure.c',
    'records.c',
    'service.c',
    'trip.c',
)
deps = ['control', 'inspect', 'toy']

# The agent takes its types from small shared objects that are never loaded. weftd carries them as
# data, so it works stripped, or built without -g, and has little DWARF to search.
types_only = {'name_prefix': '', 'c_args': ['-g', '-O0', '-U_FORTIFY_SOURCE', '-fno-lto']}
models_dir = meson.project_source_root() / 'config/models'
headers_of = {'includes': true, 'compile_args': true}
types = shared_module('engine-types', 'engine_view.c', kwargs: types_only,
    dependencies: [known['control'].partial_dependency(kwargs: headers_of),
                   known['toy'].partial_dependency(kwargs: headers_of)])
sources += custom_target(input: [models_dir / 'weft.yang', models_dir / 'weft.map', types],
    output: 'files.c', kwargs: embed)
install_subdir(models_dir, install_dir: yang_dir, strip_directory: true)
