sources = files('address.c', 'channel.c', 'driver.c', 'exchange.c', 'handover.c', 'wishes.c')
deps = ['control']
