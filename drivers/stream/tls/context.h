/* What all TLS connections share: this end's certificate and key, and whom to trust. */
#ifndef WEFT_TLS_CONTEXT_H
#define WEFT_TLS_CONTEXT_H

#include <openssl/ssl.h>

#include "weft_stream.h"

/* Reads the files. The caller frees the result with SSL_CTX_free(). NULL with `err` set. */
SSL_CTX *weft_tls_context(const struct weft_tls_files *files, struct weft_error *err);
/* The same faults, and a warning in the log if the certificate is out of date. */
int weft_tls_check(const struct weft_tls_files *files, struct weft_error *err);

/* The first cause in this thread's queue of OpenSSL errors. */
const char *weft_tls_reason(void);

#endif
