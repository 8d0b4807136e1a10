/* Hands each operation on a stream to its driver. */
#include "weft_stream_driver.h"

uint8_t *weft_stream_grow(struct weft_stream *stream, size_t len)
{
	return stream->ops->grow(stream, len);
}

int weft_stream_write(struct weft_stream *stream, const void *data, size_t len)
{
	if (!len)
		return 0;
	if ((size_t)(stream->tx_end - stream->tx_at) < len)
		return stream->ops->write(stream, data, len);
	memcpy(stream->tx_at, data, len);
	weft_stream_commit(stream, len);
	return 0;
}

void weft_stream_resume(struct weft_stream *stream)
{
	stream->ops->resume(stream);
}

void weft_stream_close(struct weft_stream *stream)
{
	stream->ops->close(stream);
}

void weft_stream_abort(struct weft_stream *stream)
{
	stream->ops->abort(stream);
}

void weft_stream_peer(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN])
{
	stream->ops->peer(stream, name);
}

void weft_stream_peer_host(const struct weft_stream *stream, char name[WEFT_STREAM_NAME_LEN])
{
	char *colon;

	weft_stream_peer(stream, name);
	colon = strrchr(name, ':');
	if (colon)
		*colon = '\0';
}
