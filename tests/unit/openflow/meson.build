tests = ['actions', 'data_set', 'fit', 'matches', 'messages', 'numbers', 'session', 'statistics',
         'stencil', 'translate', 'widen']
sources = files('draw.c', 'hex.c', 'recode.c')
deps = ['openflow']

# tests/e2e/test_wire_formats.py shows what this writes to Open vSwitch.
executable('of-filter', 'filter.c', 'draw.c', 'recode.c', dependencies: known['openflow'])
