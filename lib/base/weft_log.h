/* Log lines on standard error. Not for workers: they count, or tell the control lcore. */
#ifndef WEFT_LOG_H
#define WEFT_LOG_H

#include "weft_common.h"

enum weft_log_level {
	WEFT_LOG_NOTICE = -1, /* at every level: the lines that scripts wait for */
	WEFT_LOG_ERROR,
	WEFT_LOG_WARNING,
	WEFT_LOG_INFO,
	WEFT_LOG_DEBUG,
};

struct weft_log_limit {
	uint64_t second;
	unsigned int lines;
	unsigned int suppressed;
};

/* Their names, from WEFT_LOG_ERROR on, and then NULL. */
extern const char *const weft_log_levels[];

enum weft_log_level weft_log_level(void);
void weft_log_set_level(enum weft_log_level level);

/* Control characters are replaced, so names from peers may be passed as they came. */
void weft_log(enum weft_log_level level, const char *format, ...) WEFT_PRINTF(2, 3);

bool weft_log_admit(struct weft_log_limit *limit, enum weft_log_level level);

/* For a line that a peer can trigger: at most a few a second from each place in the code. */
#define WEFT_LOG_LIMITED(level, ...)                    \
	do {                                            \
		static struct weft_log_limit limit_;    \
		if (weft_log_admit(&limit_, (level)))   \
			weft_log((level), __VA_ARGS__); \
	} while (0)

#endif
