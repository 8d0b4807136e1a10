tests = ['host_cache',
         'firewall', 'learning_switch', 'monitor', 'nat', 'registry', 'router']
sources = files('host.c', '../packet/frames.c')

module_paths = ['-DEXAMPLE_MODULE="@0@"'.format(example_module.full_path())]
foreach fault : ['WRONG_ABI', 'INCOMPLETE', 'UNREGISTERED']
    faulty = shared_module(fault.to_lower(), 'faulty.c', c_args: '-D' + fault,
        dependencies: module_headers)
    module_paths += '-D@0@="@1@"'.format(fault, faulty.full_path())
endforeach
known += {'loadable modules': declare_dependency(compile_args: module_paths, link_args: '-rdynamic')}

deps = ['drivers/module', 'whole/base', 'whole/packet', 'loadable modules']
