# For the race stage of tools/test.
needs = []
foreach dep : daemon_deps
    needs += known[dep]
endforeach
executable('weftd', '../../app/daemon/main.c', 'hooks.c', dependencies: needs,
    link_args: '-Wl,--wrap=rte_free,--wrap=rte_zmalloc_socket,--wrap=weft_eal_stop',
    export_dynamic: true, build_by_default: false)
