/* See line.h. */
#include "line.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

static struct sockaddr_in loopback(uint16_t port)
{
	return (struct sockaddr_in){.sin_family = AF_INET,
				    .sin_port = htons(port),
				    .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

/* libFuzzer's timer interrupts the wait. */
bool is_readable(int fd, int timeout_ms)
{
	int count;

	while ((count = poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, timeout_ms)) < 0)
		timeout_ms /= 2;
	return count;
}

/* A reset leaves no TIME-WAIT, which would use up the ports. */
static void adopt(struct line *line, int fd)
{
	line_close(line);
	setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
		   sizeof(struct linger));
	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
	line->fd = fd;
}

void line_dial(struct line *line, uint16_t port)
{
	struct sockaddr_in address = loopback(port);

	do
		adopt(line, socket(AF_INET, SOCK_STREAM, 0));
	while (connect(line->fd, (struct sockaddr *)&address, sizeof(address)));
}

bool line_answer(struct line *line, uint16_t port, int timeout_ms)
{
	struct sockaddr_in address = loopback(port);

	if (!line->listener) {
		line->listener = socket(AF_INET, SOCK_STREAM, 0);
		REQUIRE(!bind(line->listener, (struct sockaddr *)&address, sizeof(address)));
		REQUIRE(!listen(line->listener, SOMAXCONN));
	}
	line_close(line);
	for (; is_readable(line->listener, timeout_ms); timeout_ms = 0)
		adopt(line, accept(line->listener, NULL, NULL));
	return line->fd;
}

void line_send(struct line *line, const void *data, size_t len)
{
	if (line->fd && len)
		send(line->fd, data, len, MSG_NOSIGNAL | MSG_DONTWAIT);
}

const uint8_t *line_take(struct line *line, int timeout_ms)
{
	weft_buffer_take(&line->in, line->taken);
	line->taken = 0;
	while (line->fd) {
		size_t len = line->measure(weft_buffer_cursor(&line->in));
		static uint8_t block[65536];
		ssize_t got;

		if (len && len <= weft_buffer_len(&line->in)) {
			line->taken = len;
			return weft_buffer_data(&line->in);
		}
		if (!is_readable(line->fd, timeout_ms))
			break;
		got = read(line->fd, block, sizeof(block));
		if (got > 0)
			weft_buffer_put(&line->in, block, got);
		else
			line_close(line);
	}
	return NULL;
}

void line_finish(struct line *line)
{
	if (line->fd)
		shutdown(line->fd, SHUT_WR);
	while (line_take(line, MOMENT_MS))
		continue;
	line_close(line);
}

void line_close(struct line *line)
{
	if (line->fd)
		close(line->fd);
	weft_buffer_free(&line->in);
	line->taken = 0;
	line->fd = 0;
}
