/* The web page, whose files are built into the program. */
#include <string.h>

#include "api/embed.h"
#include "server/http/routes.h"

#define PAGE_FILES(FILE)                                                                           \
    FILE(index, html)                                                                              \
    FILE(style, css)                                                                               \
    FILE(icon, svg)                                                                                \
    FILE(api, js)                                                                                  \
    FILE(chart, js)                                                                                \
    FILE(convergence, js)                                                                          \
    FILE(dom, js)                                                                                  \
    FILE(examples, js)                                                                             \
    FILE(format, js)                                                                               \
    FILE(job, js)                                                                                  \
    FILE(job_list, js) FILE(main, js) FILE(new_job, js) FILE(request, js) FILE(results, js)

#define EMBED_FILE(name, kind) EMBED(page_##name, "clients/web/" #name "." #kind);
#define LIST_FILE(name, kind) {#name "." #kind, kind##_type, page_##name},

static const char html_type[] = "text/html; charset=utf-8";
static const char css_type[] = "text/css; charset=utf-8";
static const char js_type[] = "text/javascript; charset=utf-8";
static const char svg_type[] = "image/svg+xml";

/* With trusted types required and no policy allowed, no text can be turned into markup. */
static const char policy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

PAGE_FILES(EMBED_FILE)

static const struct {
    const char *name;
    const char *media_type;
    const char *content;
} files[] = {PAGE_FILES(LIST_FILE)};

bool fetch_page(request *r) {
    for (size_t i = 0; i < sizeof files / sizeof *files; i++) {
        if (r->id[0] ? i > 0 && strcmp(r->id, files[i].name) == 0 : i == 0) {
            buffer body = {0};
            buffer_append_text(&body, files[i].content);
            return reply_with_text(r, MHD_HTTP_OK, files[i].media_type, &body) &&
                   reply_header(r, "Content-Security-Policy", policy) &&
                   reply_header(r, "Referrer-Policy", "same-origin");
        }
    }
    return refuse(&r->error, STATUS_NOT_FOUND, "the page has no file \"%s\"", r->id);
}
