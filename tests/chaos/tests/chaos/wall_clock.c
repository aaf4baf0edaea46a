// Preloaded into a process, this sets its wall clock off by the number of seconds that the file
// named in WALL_CLOCK_OFFSET holds as an int64_t. The file may change while the process runs.
//
// libfaketime would not do: it misses cnd_timedwait, on which all of librdkafka's timers rest.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>

static const int64_t none = 0;
static const volatile int64_t *offset = &none;
static int (*real_cnd_timedwait)(cnd_t *, mtx_t *, const struct timespec *);

__attribute__((constructor)) static void start(void) {
  int file = open(getenv("WALL_CLOCK_OFFSET"), O_RDONLY);
  offset = mmap(NULL, sizeof *offset, PROT_READ, MAP_SHARED, file, 0);
  if (offset == MAP_FAILED) abort();
  close(file);
  real_cnd_timedwait = dlsym(RTLD_NEXT, "cnd_timedwait");
}

int clock_gettime(clockid_t clock, struct timespec *now) {
  int failed = syscall(SYS_clock_gettime, clock, now);
  if (!failed && clock == CLOCK_REALTIME) now->tv_sec += *offset;
  return failed;
}

int gettimeofday(struct timeval *now, void *zone) {
  int failed = syscall(SYS_gettimeofday, now, zone);
  if (!failed) now->tv_sec += *offset;
  return failed;
}

// As with a real clock, a step back makes a wait that is under way longer by that much.
int cnd_timedwait(cnd_t *condition, mtx_t *mutex, const struct timespec *deadline) {
  for (;;) {
    int64_t before = *offset;
    struct timespec real = {deadline->tv_sec - before, deadline->tv_nsec};
    int outcome = real_cnd_timedwait(condition, mutex, &real);
    if (outcome != thrd_timedout || *offset >= before) return outcome;
  }
}
