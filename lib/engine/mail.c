/* The worker's end of its two rings. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/eventfd.h>

#include <rte_ring.h>

#include "worker.h"

#define MAIL_BURST 64

void mail_post(struct weft_worker *worker, struct weft_mail *mail)
{
	RTE_VERIFY(rte_ring_sp_enqueue_elem(worker->outbox, mail, sizeof(*mail)) == 0);
	worker->posted = true;
}

static void run_errand(struct weft_worker *worker, struct weft_mail *mail)
{
	mail->errand->run(mail->errand, worker);
	mail_post(worker, mail);
}

unsigned int mail_take(struct weft_worker *worker)
{
	struct weft_mail mails[MAIL_BURST];
	unsigned int taken = rte_ring_sc_dequeue_burst_elem(worker->inbox, mails, sizeof(*mails),
							    MAIL_BURST, NULL);

	if (!taken)
		return 0;
	worker_stage(worker, WEFT_STAGE_CONTROL);
	for (unsigned int i = 0; i < taken; i++) {
		if (mails[i].type <= WEFT_MAIL_RELEASE)
			session_take_mail(mails[i].session, mails[i].type);
		else if (mails[i].type == WEFT_MAIL_MOVE)
			move_take_order(&mails[i]);
		else if (mails[i].type == WEFT_MAIL_ERRAND)
			run_errand(worker, &mails[i]);
		else if (mails[i].type == WEFT_MAIL_SURVEY)
			survey_take_mail(&mails[i]);
		else
			remote_take_mail(worker, &mails[i]);
		if (mails[i].data)
			weft_blocks_put(mails[i].data);
	}
	return taken;
}

static bool has_room(const struct weft_worker *worker, unsigned int mails)
{
	return rte_ring_free_count(worker->outbox) >= worker->mail_reserve + mails;
}

/* New events stop early, which leaves room for the later stages of those that are open. */
bool mail_has_room(const struct weft_worker *worker)
{
	return has_room(worker, worker->params.max_transactions + WEFT_SPEC_MAX_CALLS);
}

void mail_about(struct weft_session *session, enum weft_mail_type type)
{
	mail_post(session->worker, &(struct weft_mail){.type = type,
						       .nxid = session->dial,
						       .dpid = session->dpid,
						       .why = session->why,
						       .session = session});
}

bool mail_send(struct weft_worker *worker, struct weft_mail *mail, const void *message, size_t len)
{
	if (!has_room(worker, 1))
		return false;
	if (message) {
		mail->data = weft_blocks_get(worker->engine->blocks, len);
		if (!mail->data)
			return false;
		memcpy(mail->data, message, len);
	}
	mail_post(worker, mail);
	return true;
}

bool weft_link_relay(struct weft_link *link, struct weft_worker *worker,
		     const struct weft_delivery *delivery)
{
	struct weft_mail mail = {.type = WEFT_MAIL_TO_MODULE,
				 .link = link->id,
				 .nxid = delivery->nxid,
				 .address = delivery->address,
				 .dpid = delivery->dpid};

	return mail_send(worker, &mail, delivery->message,
			 delivery->message ? weft_of_len(delivery->message) : 0);
}

void mail_log(struct weft_session *session, enum weft_log_level level, const char *format, ...)
{
	struct weft_worker *worker = session->worker;
	char line[500];
	va_list args;
	int len;

	if (!worker->lines_left)
		return;
	worker->lines_left--;
	if (session->claimed || session->dial)
		len = snprintf(line, sizeof(line), "switch 0x%016" PRIx64 " at %s: ", session->dpid,
			       session->peer);
	else
		len = snprintf(line, sizeof(line), "connection from %s: ", session->peer);
	va_start(args, format);
	vsnprintf(line + len, sizeof(line) - len, format, args);
	va_end(args);
	mail_send(worker, &(struct weft_mail){.type = WEFT_MAIL_LOG, .origin = level}, line,
		  strlen(line) + 1);
}

void mail_flush(struct weft_worker *worker)
{
	struct weft_engine *engine = worker->engine;

	if (!worker->posted)
		return;
	worker->posted = false;
	/* Pairs with the fence in weft_engine_doze(). */
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
	if (__atomic_load_n(&engine->dozing, __ATOMIC_RELAXED) &&
	    __atomic_exchange_n(&engine->dozing, false, __ATOMIC_RELAXED))
		eventfd_write(engine->wake_fd, 1);
}
