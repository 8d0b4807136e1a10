sources = files('action.c', 'field.c', 'flow.c', 'ip.c', 'match.c', 'parse.c', 'rewrite.c',
    'rewrite_ip.c', 'term.c')
headers = files('weft_action.h', 'weft_flow.h', 'weft_packet.h', 'weft_wire.h')
deps = ['base']
