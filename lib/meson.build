# In dependency order. A folder sets `sources`, `headers` (those it installs) and `deps`.
libraries = [
    'base',
    'packet',
    'openflow',
    'netide',
    'tcp',
    'stream',
    'module',
    'client',
    'compose',
    'rules',
    'engine',
    'toy',
    'control',
    'inspect',
    'model',
    'proxy',
    'cluster',
    'placement',
]

foreach name : libraries
    sources = []
    headers = []
    deps = []
    subdir(name)

    needs = []
    foreach dep : deps
        needs += known[dep]
    endforeach
    include = include_directories(name)
    library = static_library('weft_' + name, sources,
        include_directories: include, dependencies: needs)
    install_headers(headers, subdir: 'weft')
    known += {name: declare_dependency(
        link_with: library, include_directories: include, dependencies: needs)}
    # For a program that offers every symbol of the library to the modules it loads.
    known += {'whole/' + name: declare_dependency(link_whole: library, dependencies: known[name])}
endforeach

subdir('client/shared')
subdir('toy/shared')
