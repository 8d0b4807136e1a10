/* The engine's side of weft_trunk.h. */
#include <stdarg.h>
#include <stdio.h>

#include "weft_trunk.h"
#include "worker.h"

struct weft_worker *weft_trunk_worker(const struct weft_engine *engine, unsigned int index)
{
	return engine->workers[index];
}

const char *weft_trunk_listen(struct weft_engine *engine, const char *uri,
			      const struct weft_stream_handler *handler, struct weft_error *err)
{
	unsigned int index = 0;

	while (weft_net_listener(engine->net, index))
		index++;
	if (weft_net_listen(engine->net, uri, handler, err))
		return NULL;
	return weft_net_listener(engine->net, index);
}

unsigned int weft_trunk_index(const struct weft_worker *worker)
{
	return worker->index;
}

uint64_t weft_trunk_now(const struct weft_worker *worker)
{
	return worker->now;
}

static int other_owner(const struct weft_worker *worker, uint64_t dpid)
{
	const struct weft_engine *engine = worker->engine;

	for (unsigned int i = 0; i < engine->worker_count; i++)
		if (i != worker->index && directory_has(&engine->workers[i]->directory, dpid))
			return i;
	return -1;
}

int weft_trunk_place(struct weft_worker *worker, struct weft_mail *mail)
{
	int caller = weft_engine_nxid_worker(worker->engine, mail->nxid);
	int owner;

	if (mail->type != WEFT_MAIL_COMMAND)
		return caller;
	mail->session = directory_find(&worker->directory, mail->dpid);
	owner = mail->session ? (int)worker->index : other_owner(worker, mail->dpid);
	/* A command waits in the transaction that it answers, whichever switch it is for. */
	return owner < 0 || caller < 0 ? owner : caller;
}

/* The answers to packets need not: no packet is taken from a switch that has no room. */
static bool must_wait(const struct weft_mail *mail, uint64_t patience)
{
	struct weft_session *session = mail->session;

	if (!session || (mail->nxid & NXID_PACKET) || session->state != SESSION_UP)
		return false;
	if (WEFT_UNLIKELY(output_awaits_replies(session)) && weft_of_expects_reply(mail->data))
		return true;
	if (WEFT_LIKELY(output_takes_commands(session))) {
		session->full_since = 0;
		return false;
	}
	if (!session->full_since)
		session->full_since = session->worker->now;
	return session->worker->now - session->full_since < patience;
}

bool weft_trunk_take(struct weft_worker *worker, const struct weft_mail *mail, uint64_t patience)
{
	if (must_wait(mail, patience))
		return false;
	remote_take_mail(worker, mail);
	return true;
}

void weft_trunk_warn(struct weft_worker *worker, const char *format, ...)
{
	struct weft_mail mail = {.type = WEFT_MAIL_LOG, .origin = WEFT_LOG_WARNING};
	char line[500];
	va_list args;

	if (!worker->lines_left)
		return;
	worker->lines_left--;
	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	mail_send(worker, &mail, line, strlen(line) + 1);
}
