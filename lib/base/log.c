/* Writes log lines, and limits the rate of those that peers trigger. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>

#include "weft_log.h"

#define LINES_PER_SECOND 10

static enum weft_log_level threshold = WEFT_LOG_INFO;

const char *const weft_log_levels[] = {"error", "warning", "info", "debug", NULL};

enum weft_log_level weft_log_level(void)
{
	return threshold;
}

void weft_log_set_level(enum weft_log_level level)
{
	threshold = level;
}

void weft_log(enum weft_log_level level, const char *format, ...)
{
	static const char *const labels[] = {"error: ", "warning: ", "", "debug: "};
	char line[1024];
	va_list args;

	if (level > threshold)
		return;
	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	for (char *c = line; *c; c++)
		if ((unsigned char)*c < ' ' || *c == 0x7f)
			*c = '?';
	fprintf(stderr, "%s: %s%s\n", program_invocation_short_name,
		level == WEFT_LOG_NOTICE ? "" : labels[level], line);
}

bool weft_log_admit(struct weft_log_limit *limit, enum weft_log_level level)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	if (limit->second != (uint64_t)now.tv_sec) {
		if (limit->suppressed)
			weft_log(level, "%u lines like the next were left out", limit->suppressed);
		*limit = (struct weft_log_limit){.second = now.tv_sec};
	}
	if (limit->lines++ < LINES_PER_SECOND)
		return true;
	limit->suppressed++;
	return false;
}
