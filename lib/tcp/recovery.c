/* The retransmission timeout (RFC 6298), congestion control (RFC 5681) and NewReno (RFC 6582). */
#include "stack.h"

/* Linux's floor. RFC 6298's one second is a long time for a switch to wait. */
#define MIN_RTO_US 200000U
#define MAX_RTO_US 60000000U
#define RTO_AFTER_SYN_LOSS_US 3000000U
#define GRANULARITY_US ((1U << WHEEL_TICK_SHIFT) / 1000)
#define INITIAL_SEGMENTS 10U /* RFC 6928 */
#define DUPLICATE_THRESHOLD 3
#define MAX_CWND (1U << 30)

static void sample_round_trip(struct weft_tcp_conn *conn)
{
	uint32_t rtt =
		RTE_MIN((conn->tcp->now - conn->timed_at) / WEFT_US + 1, (uint64_t)MAX_RTO_US);
	uint32_t rto;

	if (conn->srtt_us) {
		uint32_t error = rtt > conn->srtt_us ? rtt - conn->srtt_us : conn->srtt_us - rtt;

		conn->rttvar_us = (3 * conn->rttvar_us + error) / 4;
		conn->srtt_us = (7 * conn->srtt_us + rtt) / 8;
	} else {
		conn->srtt_us = rtt;
		conn->rttvar_us = rtt / 2;
	}
	rto = conn->srtt_us + RTE_MAX(4 * conn->rttvar_us, GRANULARITY_US);
	conn->rto_us = RTE_MAX(rto, MIN_RTO_US);
	conn->backoff = 0;
	conn->timed_at = 0;
}

void tcp_recovery_start(struct weft_tcp_conn *conn)
{
	conn->ssthresh = MAX_CWND;
	conn->cwnd = conn->retries ? conn->mss : INITIAL_SEGMENTS * conn->mss;
	if (conn->timed_at)
		sample_round_trip(conn);
	else if (conn->retries)
		conn->rto_us = RTO_AFTER_SYN_LOSS_US;
	conn->backoff = 0;
	conn->retries = 0;
}

/* Bytes are counted rather than ACKs, since one ACK often covers a whole burst. */
static void grow(struct weft_tcp_conn *conn, uint32_t acked)
{
	if (conn->cwnd < conn->ssthresh) {
		/* After a timeout, an ACK may cover much that arrived long ago (RFC 3465, 2.3). */
		if (!seq_after(conn->snd_una - acked, conn->recover))
			acked = RTE_MIN(acked, (uint32_t)conn->mss);
		conn->cwnd = RTE_MIN(conn->cwnd + acked, conn->ssthresh);
		return;
	}
	conn->acked_in_round += acked;
	if (conn->acked_in_round >= conn->cwnd) {
		conn->acked_in_round -= conn->cwnd;
		conn->cwnd = RTE_MIN(conn->cwnd + conn->mss, MAX_CWND);
	}
}

static void acked_in_recovery(struct weft_tcp_conn *conn, uint32_t acked)
{
	uint32_t mss = conn->mss;

	conn->resend_due = seq_before(conn->snd_una, conn->recover);
	if (conn->resend_due) {
		/* A partial ACK: the next segment was lost as well. */
		conn->cwnd -= RTE_MIN(acked, conn->cwnd - mss);
		conn->cwnd += acked >= mss ? mss : 0;
		return;
	}
	conn->recovering = false;
	conn->recover = conn->snd_una - 1;
	conn->cwnd = RTE_MAX(conn->snd_max - conn->snd_una, mss) + mss;
	conn->cwnd = RTE_MIN(conn->cwnd, conn->ssthresh);
}

void tcp_recovery_acked(struct weft_tcp_conn *conn, uint32_t acked)
{
	if (conn->timed_at && seq_after(conn->snd_una, conn->timed_seq))
		sample_round_trip(conn);
	conn->dup_acks = 0;
	if (WEFT_UNLIKELY(conn->recovering)) {
		acked_in_recovery(conn, acked);
		return;
	}
	/* A window that was not filled has not been shown to be safe. */
	if (conn->cwnd_limited)
		grow(conn, acked);
	/* It trails snd_una, so that the two can still be compared when the numbers wrap. */
	if (seq_after(conn->snd_una, conn->recover))
		conn->recover = conn->snd_una - 1;
}

static void halve_threshold(struct weft_tcp_conn *conn, uint32_t flight)
{
	conn->ssthresh = RTE_MAX(flight / 2, 2U * conn->mss);
	conn->acked_in_round = 0;
}

void tcp_recovery_duplicate(struct weft_tcp_conn *conn)
{
	if (conn->recovering) {
		conn->cwnd = RTE_MIN(conn->cwnd + conn->mss, MAX_CWND);
		return;
	}
	/* Duplicates for what was sent before a timeout tell of no new loss. */
	if (!seq_after(conn->snd_una, conn->recover) || ++conn->dup_acks < DUPLICATE_THRESHOLD)
		return;
	TCP_COUNT(conn->tcp, fast_retransmits);
	/* What the first two duplicates let out beyond the window does not count. */
	halve_threshold(conn, RTE_MIN(conn->snd_max - conn->snd_una, conn->cwnd));
	conn->cwnd = conn->ssthresh + DUPLICATE_THRESHOLD * conn->mss;
	conn->recover = conn->snd_max;
	conn->recovering = true;
	conn->resend_due = true;
	conn->dup_acks = 0;
}

void tcp_recovery_timeout(struct weft_tcp_conn *conn)
{
	/* In fast recovery a retransmission has been lost, which counts again (RFC 5681, 4.3). */
	if (!conn->retries)
		halve_threshold(conn,
				conn->recovering ? conn->ssthresh : conn->snd_max - conn->snd_una);
	conn->cwnd = conn->mss;
	conn->recover = conn->snd_max;
	conn->recovering = false;
	conn->resend_due = false;
	conn->dup_acks = 0;
	tcp_send_rewind(conn);
}

uint32_t tcp_recovery_allowance(struct weft_tcp_conn *conn)
{
	/* After an idle time the window says nothing about the path (RFC 5681, 4.1). */
	if (conn->snd_una == conn->snd_max &&
	    conn->tcp->now - conn->sent_at > conn->rto_us * WEFT_US)
		conn->cwnd = RTE_MIN(conn->cwnd, INITIAL_SEGMENTS * conn->mss);
	/* Each of the first two duplicates lets one new segment out (RFC 3042). */
	return conn->cwnd + conn->dup_acks * conn->mss;
}
