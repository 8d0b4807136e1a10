sources = files('blocks.c', 'buffer.c', 'eal.c', 'error.c', 'file.c', 'json.c', 'log.c', 'text.c')
headers = files('weft_common.h', 'weft_error.h', 'weft_json.h', 'weft_text.h')
deps = ['dpdk', 'jansson']
