/* What the engine says of itself over HTTP. Not for the control lcore, which they wait for. */
#ifndef WEFT_INSPECT_H
#define WEFT_INSPECT_H

#include <stdbool.h>

/* The caller frees each. NULL if the engine is stopping, or memory has run out. */
char *weft_metrics_text(void);
char *weft_health_text(bool *healthy);

#endif
