"""The entry points of a kernel: they share its pieces among threads, for Python and for XLA.

A job is an array of 64-bit integers: the five of `HEAD`, and then for each array its address and how many bytes further
it starts for each member and for each piece. A negative address counts the bytes from the job itself.
"""

from jaxeos._jax.llvm.ir import Module

HEAD = ("members", "states", "pieces", "piece_length", "threads")
MOST_THREADS = 64

_THREADS = """
declare ptr @malloc(i64)
declare void @free(ptr)
declare i32 @pthread_create(ptr, ptr, ptr, ptr)
declare i32 @pthread_join(i64, ptr)

define internal i64 @entry(ptr %job, i64 %k) nounwind {{
  %place = getelementptr i64, ptr %job, i64 %k
  %value = load i64, ptr %place
  ret i64 %value
}}

; Take the next piece until none is left. %shared holds the count of those taken, and the job.
define internal ptr @work(ptr %shared) nounwind {{
start:
  %job.place = getelementptr i64, ptr %shared, i64 1
  %job = load ptr, ptr %job.place
  %members = call i64 @entry(ptr %job, i64 0)
  %states = call i64 @entry(ptr %job, i64 1)
  %pieces = call i64 @entry(ptr %job, i64 2)
  %length = call i64 @entry(ptr %job, i64 3)
  %total = mul i64 %members, %pieces
  %memory = call ptr @malloc(i64 {scratch})
  %address = ptrtoint ptr %memory to i64
  %negated = sub i64 0, %address
  %gap = and i64 %negated, 63
  %scratch = getelementptr i8, ptr %memory, i64 %gap
  %failed = icmp eq ptr %memory, null
  br i1 %failed, label %end, label %next
next:
  %k = atomicrmw add ptr %shared, i64 1 monotonic
  %member = udiv i64 %k, %pieces
  %piece = urem i64 %k, %pieces
  %left = icmp ult i64 %k, %total
  br i1 %left, label %locate, label %end
locate:
  %i = phi i64 [0, %next], [%following, %locate]
  %tripled = mul i64 %i, 3
  %row = getelementptr i64, ptr %job, i64 %tripled
  %given = call i64 @entry(ptr %row, i64 5)
  %is.relative = icmp slt i64 %given, 0
  %job.address = ptrtoint ptr %job to i64
  %behind.job = sub i64 %job.address, %given
  %base = select i1 %is.relative, i64 %behind.job, i64 %given
  %by.member = call i64 @entry(ptr %row, i64 6)
  %by.piece = call i64 @entry(ptr %row, i64 7)
  %for.member = mul i64 %member, %by.member
  %for.piece = mul i64 %piece, %by.piece
  %further = add i64 %for.member, %for.piece
  %located = add i64 %base, %further
  %cell = getelementptr i64, ptr %scratch, i64 %i
  store i64 %located, ptr %cell
  %following = add i64 %i, 1
  %more = icmp ult i64 %following, {arrays}
  br i1 %more, label %locate, label %compute
compute:
  %done = mul i64 %piece, %length
  %rest = sub i64 %states, %done
  %count = call i64 @llvm.smin(i64 %rest, i64 %length)
  call fastcc void @piece(ptr %scratch, i64 %count, i64 %states)
  br label %next
end:
  call void @free(ptr %memory)
  ret ptr null
}}

; Gives zero if no thread got its memory. A thread that cannot be started leaves its share to the others.
define i64 @run(ptr %job) nounwind {{
start:
  %shared = alloca [2 x i64]
  %handles = alloca [{threads} x i64]
  store i64 0, ptr %shared
  %job.place = getelementptr i64, ptr %shared, i64 1
  store ptr %job, ptr %job.place
  %threads = call i64 @entry(ptr %job, i64 4)
  br label %hire
hire:
  %hired = phi i64 [1, %start], [%one.more, %create]
  %wanted = icmp ult i64 %hired, %threads
  br i1 %wanted, label %create, label %own
create:
  %handle = getelementptr i64, ptr %handles, i64 %hired
  %error = call i32 @pthread_create(ptr %handle, ptr null, ptr @work, ptr %shared)
  %one.more = add i64 %hired, 1
  %created = icmp eq i32 %error, 0
  br i1 %created, label %hire, label %own
own:
  call ptr @work(ptr %shared)
  br label %wait
wait:
  %ended = phi i64 [1, %own], [%one.less, %join]
  %running = icmp ult i64 %ended, %hired
  br i1 %running, label %join, label %end
join:
  %thread = call i64 @entry(ptr %handles, i64 %ended)
  call i32 @pthread_join(i64 %thread, ptr null)
  %one.less = add i64 %ended, 1
  br label %wait
end:
  %taken = load i64, ptr %shared
  ret i64 %taken
}}
"""

# The structures are those of version 0.3 of XLA's stable foreign function interface, xla/ffi/api/c_api.h.
_HANDLER = """
%Buffers = type {{ i64, ptr, i64, ptr, ptr }}
%Frame = type {{ i64, ptr, ptr, ptr, i32, %Buffers, %Buffers }}
%Extension = type {{ i64, i32, ptr, ptr }}
%Metadata = type {{ i64, i64, ptr, i32, i32, i32 }}
%Api = type {{ i64, ptr, i64, ptr, i32, i32, ptr, ptr }}
%Error = type {{ i64, ptr, ptr, i32 }}
@message = private constant [22 x i8] c"jaxeos: out of memory\\00"

; The data of a buffer. The arguments are numbered first, and then the results.
define internal ptr @data(ptr %frame, i64 %k) nounwind {{
  %count.place = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 2
  %arguments = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 4
  %results = getelementptr %Frame, ptr %frame, i32 0, i32 6, i32 4
  %count = load i64, ptr %count.place
  %is.argument = icmp ult i64 %k, %count
  %beyond = sub i64 %k, %count
  %index = select i1 %is.argument, i64 %k, i64 %beyond
  %list.place = select i1 %is.argument, ptr %arguments, ptr %results
  %list = load ptr, ptr %list.place
  %buffer.place = getelementptr ptr, ptr %list, i64 %index
  %buffer = load ptr, ptr %buffer.place
  %data.place = getelementptr ptr, ptr %buffer, i64 3
  %data = load ptr, ptr %data.place
  ret ptr %data
}}

; The first argument is the job, with the number of each array's buffer in the place of its address.
define ptr @handler(ptr %frame) nounwind {{
start:
  %job = alloca [{entries} x i64]
  %failure = alloca %Error
  %extension.place = getelementptr %Frame, ptr %frame, i32 0, i32 1
  %extension = load ptr, ptr %extension.place
  %plain = icmp eq ptr %extension, null
  br i1 %plain, label %copy, label %examine
examine:
  %kind.place = getelementptr %Extension, ptr %extension, i32 0, i32 1
  %kind = load i32, ptr %kind.place
  %asks.version = icmp eq i32 %kind, 1
  br i1 %asks.version, label %answer, label %copy
answer:
  %metadata.place = getelementptr %Extension, ptr %extension, i32 0, i32 3
  %metadata = load ptr, ptr %metadata.place
  %version = getelementptr %Metadata, ptr %metadata, i32 0, i32 1
  store {{ i64, ptr, i32, i32 }} {{ i64 24, ptr null, i32 0, i32 3 }}, ptr %version
  %traits = getelementptr %Metadata, ptr %metadata, i32 0, i32 5
  store i32 0, ptr %traits
  ret ptr null
copy:
  %plan = call ptr @data(ptr %frame, i64 0)
  call void @llvm.memcpy(ptr %job, ptr %plan, i64 {job_bytes}, i1 false)
  br label %locate
locate:
  %i = phi i64 [5, %copy], [%following, %locate]
  %cell = getelementptr i64, ptr %job, i64 %i
  %number = load i64, ptr %cell
  %data = call ptr @data(ptr %frame, i64 %number)
  %unwanted = icmp eq i64 %number, 0
  %address = select i1 %unwanted, ptr null, ptr %data
  store ptr %address, ptr %cell
  %following = add i64 %i, 3
  %more = icmp ult i64 %following, {entries}
  br i1 %more, label %locate, label %compute
compute:
  %taken = call i64 @run(ptr %job)
  %failed = icmp eq i64 %taken, 0
  br i1 %failed, label %fail, label %end
fail:
  %api.place = getelementptr %Frame, ptr %frame, i32 0, i32 2
  %api = load ptr, ptr %api.place
  %create.place = getelementptr %Api, ptr %api, i32 0, i32 7
  %create = load ptr, ptr %create.place
  store %Error {{ i64 28, ptr null, ptr @message, i32 8 }}, ptr %failure
  %error = call ptr %create(ptr %failure)
  ret ptr %error
end:
  ret ptr null
}}
"""


def with_entry_points(module: Module, arrays: int) -> str:
    """The whole text, with @run(job) and @handler(frame)."""
    entries = len(HEAD) + 3 * arrays
    threads = _THREADS.format(scratch=module.scratch_bytes + 64, arrays=arrays, threads=MOST_THREADS)
    return module.text + threads + _HANDLER.format(entries=entries, job_bytes=8 * entries)
