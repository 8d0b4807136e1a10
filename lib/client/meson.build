sources = files('client.c', 'commands.c', 'connection.c', 'events.c', 'handshake.c', 'switches.c')
headers = files('weft_client.h')
deps = ['module', 'netide']
