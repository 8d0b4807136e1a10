sources = files(
    'error.c',
    'fit.c',
    'flow_mod.c',
    'flow_removed.c',
    'handshake.c',
    'header.c',
    'multipart.c',
    'numbers.c',
    'of10_actions.c',
    'of10_match.c',
    'of13_actions.c',
    'of13_instructions.c',
    'oxm_decode.c',
    'oxm_encode.c',
    'packet_in.c',
    'packet_out.c',
    'port_status.c',
    'ports.c',
    'statistics.c',
    'widen.c',
)
headers = files('weft_of.h', 'weft_of_message.h', 'weft_of_table.h')
deps = ['packet']
