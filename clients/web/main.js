// Shows what the address names: #/ for a new job, or #/jobs/ID?with=ID,ID.
import { alarm, html, show } from "./dom.js";
import { showJob } from "./job.js";
import { refreshJobs } from "./job_list.js";
import { showNewJob } from "./new_job.js";

const main = document.querySelector("main");
let view = null;

async function navigate(event) {
  view?.abort();
  view = new AbortController();
  const { signal } = view;
  const [, id, others] = location.hash.match(/^#\/jobs\/(\w+)(?:\?with=([\w,]*))?$/) ?? [];
  refreshJobs();
  try {
    await (id ? showJob(main, id, others?.split(",") ?? [], signal) : showNewJob(main, signal));
  } catch (error) {
    if (!signal.aborted) {
      show(
        main,
        html("h1", { tabindex: -1 }, "This job cannot be shown"),
        show(alarm(), error.message),
      );
    }
  }
  if (event && !signal.aborted) {
    scrollTo(0, 0);
    main.querySelector("h1").focus();
  }
}

addEventListener("hashchange", navigate);
navigate();
