/*
  MPICH's ranks spin while they wait, so that a test with more ranks than cores takes a hundred times as long.
  Preloaded, this makes a rank give way whenever a poll of UCX, on which MPICH runs, has found nothing.
*/
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker);

unsigned ucp_worker_progress(void *worker)
{
  static unsigned (*poll)(void *);

  if (!poll) *(void **)&poll = dlsym(dlopen("libucp.so.0", RTLD_LAZY), "ucp_worker_progress");
  const unsigned events = poll(worker);

  if (!events) (void)sched_yield();
  return events;
}
