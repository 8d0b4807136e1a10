sources = files(
    'balance.c',
    'claims.c',
    'commands.c',
    'etcd.c',
    'etcd_json.c',
    'lease.c',
    'load.c',
    'manager.c',
    'membership.c',
    'mirror.c',
    'orders.c',
    'places.c',
    'scaling.c',
    'service.c',
    'settings.c',
    'store.c',
)
deps = ['cluster', 'curl', 'openssl']
