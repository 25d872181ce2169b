"""The part of a kernel that is the same for all: its threads, and the entry that XLA calls.

The entry follows XLA's typed foreign function interface, whose structures are in jaxlib's
include/xla/ffi/api/c_api.h. It never calls Python, and all its state is on its own stack.
"""

from collections.abc import Sequence

from .graph import Module

ENTRY, THREADS = "entry", "jaxcmb_kernel_threads"  # the latter is the process's, an int64
SYSTEM = "aligned_alloc", "free", "pthread_create", "pthread_join"
_MOST_THREADS = 64
_NO_MEMORY = "A jaxcmb kernel found no memory to work in."

# A job is the call's frame, and the number of tiles that threads have taken so far.
_TEMPLATE = """
@{THREADS} = external global i64
@no_memory = private constant [{message_size} x i8] c"{message}\\00"
declare ptr @aligned_alloc(i64, i64)
declare void @free(ptr)
declare i32 @pthread_create(ptr, ptr, ptr, ptr)
declare i32 @pthread_join(ptr, ptr)

define internal ptr @field(ptr %structure, i64 %offset) {{
  %place = getelementptr i8, ptr %structure, i64 %offset
  %value = load ptr, ptr %place
  ret ptr %value
}}

define internal ptr @tile_of(ptr %frame, i64 %list, i64 %entry, i64 %tile, i64 %bytes) {{
  %buffers = call ptr @field(ptr %frame, i64 %list)
  %buffer = call ptr @field(ptr %buffers, i64 %entry)
  %data = call ptr @field(ptr %buffer, i64 24)
  %offset = mul i64 %tile, %bytes
  %own = getelementptr i8, ptr %data, i64 %offset
  ret ptr %own
}}

define internal ptr @work(ptr %job) {{
  %frame = load ptr, ptr %job
  %taken = getelementptr i8, ptr %job, i64 8
  %scratch = call ptr @aligned_alloc(i64 64, i64 {scratch})
  %has_none = icmp eq ptr %scratch, null
  br i1 %has_none, label %done, label %take
take:
  %tile = atomicrmw add ptr %taken, i64 1 monotonic
  %is_left = icmp ult i64 %tile, {tiles}
  br i1 %is_left, label %run, label %done
run:
  {find_buffers}
  call void @tile(ptr %scratch{buffers})
  br label %take
done:
  call void @free(ptr %scratch)
  ret ptr null
}}

define ptr @{ENTRY}(ptr %frame) {{
start:
  %job = alloca [2 x i64]
  %threads = alloca [{most} x ptr]
  %extension = call ptr @field(ptr %frame, i64 8)
  %is_plain = icmp eq ptr %extension, null
  br i1 %is_plain, label %execute, label %extended
extended:
  %type_at = getelementptr i8, ptr %extension, i64 8
  %type = load i32, ptr %type_at
  %asks_version = icmp eq i32 %type, 1
  br i1 %asks_version, label %version, label %execute
version:
  %metadata = call ptr @field(ptr %extension, i64 24)
  %version_at = getelementptr i8, ptr %metadata, i64 24
  store <2 x i32> <i32 0, i32 1>, ptr %version_at, align 4
  ret ptr null
execute:
  store ptr %frame, ptr %job
  %taken = getelementptr i8, ptr %job, i64 8
  store i64 0, ptr %taken
  %allowed = load i64, ptr @{THREADS}
  br label %spawn
spawn:
  %started = phi i64 [0, %execute], [%working, %create]
  %working = add i64 %started, 1
  %is_allowed = icmp ult i64 %working, %allowed
  %is_useful = icmp ult i64 %working, {most}
  %wants_more = and i1 %is_allowed, %is_useful
  br i1 %wants_more, label %create, label %own
create:
  %new = getelementptr ptr, ptr %threads, i64 %started
  %status = call i32 @pthread_create(ptr %new, ptr null, ptr @work, ptr %job)
  %has_started = icmp eq i32 %status, 0
  br i1 %has_started, label %spawn, label %own
own:
  call ptr @work(ptr %job)
  br label %wait
wait:
  %joined = phi i64 [0, %own], [%next, %join]
  %is_running = icmp ult i64 %joined, %started
  br i1 %is_running, label %join, label %end
join:
  %thread_at = getelementptr ptr, ptr %threads, i64 %joined
  %thread = load ptr, ptr %thread_at
  call i32 @pthread_join(ptr %thread, ptr null)
  %next = add i64 %joined, 1
  br label %wait
end:
  %count = load i64, ptr %taken
  %is_whole = icmp uge i64 %count, {tiles}
  br i1 %is_whole, label %success, label %failure
success:
  ret ptr null
failure:
  %why = alloca {{i64, ptr, ptr, i32}}
  store {{i64, ptr, ptr, i32}} {{i64 28, ptr null, ptr @no_memory, i32 8}}, ptr %why
  %api = call ptr @field(ptr %frame, i64 16)
  %create_error = call ptr @field(ptr %api, i64 48)
  %error = call ptr %create_error(ptr %why)
  ret ptr %error
}}

attributes #0 = {{ noinline nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512" }}
"""
_ARGUMENTS, _RESULTS = 72, 112  # where a call's frame points to its buffers


def program(module: Module, tiles: int, arguments: Sequence[int], results: Sequence[int]) -> str:
    """The whole LLVM IR, around the module's function `tile`.

    That takes the scratch memory and a pointer for each argument and each result. Of those, one
    tile has the given numbers of bytes.
    """
    places = [(_ARGUMENTS, 8 * i, size) for i, size in enumerate(arguments)]
    places += [(_RESULTS, 8 * i, size) for i, size in enumerate(results)]
    find = "%buffer{} = call ptr @tile_of(ptr %frame, i64 {}, i64 {}, i64 %tile, i64 {})"
    runtime = _TEMPLATE.format(
        ENTRY=ENTRY,
        THREADS=THREADS,
        message=_NO_MEMORY,
        message_size=len(_NO_MEMORY) + 1,
        scratch=max(module.scratch_bytes, 64),
        tiles=tiles,
        most=min(tiles, _MOST_THREADS),
        find_buffers="\n  ".join(find.format(i, *place) for i, place in enumerate(places)),
        buffers="".join(f", ptr %buffer{i}" for i in range(len(places))),
    )
    return "\n".join([*module.declarations, *module.definitions, runtime])
