/* One HTTP request, as a route sees it. */
#ifndef SERVER_HTTP_REQUEST_H
#define SERVER_HTTP_REQUEST_H

#include <netinet/in.h>
#include <xxhash.h>

#include "api/json/splitter.h"
#include "api/transcoder.h"
#include "server/service.h"

typedef struct request request;

typedef enum { ON_HTTP_THREAD, ON_CHORE_THREAD, ON_UPLOAD_THREAD } route_thread;

typedef enum {
    FOR_TOKEN_HOLDERS,
    FOR_ANYONE, /* but not for other sites */
    FOR_PROBES, /* under any name, and past the limit on connections */
} route_audience;

/* Each function returns false after filling in the request's error. */
typedef struct {
    const char *method;
    const char *path; /* "{id}" stands for one segment */
    route_thread thread;

    /* Makes a reply, or says which job to answer with once it has ended or the wait has. */
    bool (*handle)(request *r);

    /* Takes a piece of the body, on an HTTP thread. NULL if the route has no use for one. */
    bool (*receive)(request *r, const char *data, size_t size);

    /* The query parameters that it takes, ending with NULL; NULL to pass over unknown ones. */
    const char *const *parameters;

    route_audience audience;

    /* Whether this request needs no store after all, and so can stay on its HTTP thread; or NULL.
     */
    bool (*is_quick)(request *r);
} route;

enum { ALLOWED_SIZE = 40 };

struct request {
    service *app;
    struct MHD_Connection *connection;
    const route *route;
    const token_holder *holder; /* NULL without tokens */
    const char *owner;
    const char *foreign_origin; /* that is allowed, or NULL */
    char id[2 * ID_SIZE];
    char allowed[ALLOWED_SIZE]; /* the methods that the path has */
    uint64_t body_size;
    bool handled;
    bool is_unwelcome; /* refused by its headers alone */
    chore work;

    splitter *json;
    int64_t charged_bytes; /* to the budget */
    transcoder json_text;
    struct MHD_PostProcessor *form; /* if the upload is inside one */
    size_t form_files;
    int upload;
    XXH3_state_t *digest;

    parked wait;
    bool submitted; /* the awaited job is new */
    bool waits;     /* and the client asked for its end */

    /* For the log, which may be written after the connection's own copies have gone. */
    char method[12];
    char path[200];
    char client[INET6_ADDRSTRLEN];
    double began;
    double seconds; /* until it was answered, or began to wait for a job */

    bool failed;
    api_error error;
    unsigned status;
    struct MHD_Response *reply;
};

/* Counts so much more memory against the budget, until the body is dropped. */
bool request_charge(request *r, int64_t bytes);

/* Frees what has been kept of the body. */
void request_drop_body(request *r);

/* NULL if absent. */
const char *request_header(const request *r, const char *name);
const char *request_parameter(const request *r, const char *name);

bool request_accepts(const request *r, const char *media_type);

/* Leaves the number as it was if the parameter is absent. */
bool request_integer(request *r, const char *name, int64_t lowest, int64_t highest,
                     int64_t *number);

/* These take over the response or the body, and return false if memory runs out. */
bool reply_with(request *r, unsigned status, const char *media_type, struct MHD_Response *response);
bool reply_with_text(request *r, unsigned status, const char *media_type, buffer *body);
bool reply_with_json(request *r, unsigned status, buffer *body);
bool reply_if(request *r, bool sound, buffer *body); /* JSON, with a 200 */
bool reply_with_nothing(request *r);
bool reply_with_error(request *r);

bool reply_header(request *r, const char *name, const char *value);
bool reply_location(request *r, const char *collection, const char *id);

#endif
