executable('stream-peer', 'stream_peer.c', dependencies: known['drivers/stream/dpdk'])
