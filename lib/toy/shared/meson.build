# libweft_toy.so, for programs outside this tree and for the Python reflector.
exports = meson.current_source_dir() / 'exports.map'
toy_shared = shared_library('weft_toy', dependencies: known['whole/toy'], soversion: 0,
    link_args: '-Wl,--version-script=' + exports, link_depends: exports, install: true)
import('pkgconfig').generate(name: 'weft-toy', subdirs: 'weft',
    libraries: '-L${libdir} -lweft_toy',
    description: 'A program\'s live state, through a YANG model')
