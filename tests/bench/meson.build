executable('add-rule', 'add_rule.c', dependencies: known['rules'])
# These two know weft-gen's hosts.
executable('push-rules', 'push_rules.c', include_directories: '../../app/gen',
    dependencies: known['client'])
executable('zmq-peer', 'zmq_peer.c', '../../app/gen/hosts.c', include_directories: '../../app/gen',
    dependencies: [known['openflow'], known['netide'], known['zmq']])
subdir('toy')
