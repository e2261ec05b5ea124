#ifndef SERVER_HTTP_ROUTES_H
#define SERVER_HTTP_ROUTES_H

#include "server/http/request.h"

/* routes.c: sets the request's route and id. */
bool find_route(request *r, const char *method, const char *path);

/* guard.c: finds the route and the owner, unless the client may not ask. */
bool admit_request(request *r, const char *method, const char *path);
bool add_guard_headers(request *r);

/* routes_status.c */
bool report_health(request *r);
bool report_readiness(request *r);
bool report_metrics(request *r);
void note_arrival(request *r, const char *method, const char *path);
void note_departure(const request *r);

/* routes_jobs.c */
bool receive_json(request *r, const char *data, size_t size);
bool submit_job(request *r);
bool has_job_at_hand(request *r);
bool fetch_job(request *r);
bool list_jobs(request *r);
bool cancel_job(request *r);
bool delete_job(request *r);
bool fetch_trace(request *r);
bool fetch_request(request *r);
bool reply_with_awaited_job(request *r);

/* routes_fits.c */
bool resolve_warm_start(request *r, document *text);
bool predict_rows(request *r);

/* routes_page.c */
bool fetch_page(request *r);

/* routes_plot.c */
bool fetch_plot(request *r);

/* routes_events.c */
bool stream_events(request *r);

/* routes_datasets.c */
bool receive_file(request *r, const char *data, size_t size);
bool add_dataset(request *r);
bool fetch_dataset(request *r);
bool list_datasets(request *r);
bool delete_dataset(request *r);

#endif
