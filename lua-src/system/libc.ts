// The C functions that Larder calls, from libc and from the OpenSSL that nginx is linked with.
import * as ffi from "ffi";

ffi.cdef(`
  int open(const char *path, int flags, ...);
  int close(int fd);
  long read(int fd, void *bytes, size_t length);
  long pwrite(int fd, const char *bytes, size_t length, int64_t offset);
  int fsync(int fd);
  int umask(int mask);
  int64_t lseek(int fd, int64_t offset, int whence);
  int kill(int pid, int signal);
  int usleep(unsigned int microseconds);
  void *mmap(void *address, size_t length, int protection, int flags, int fd, int64_t offset);
  int statvfs(const char *path, void *result);
  char *realpath(const char *path, char *resolved);
  int SHA256_Init(void *context);
  int SHA256_Update(void *context, const char *data, size_t length);
  int SHA256_Final(void *digest, void *context);
  int RAND_bytes(void *bytes, int length);
  int CRYPTO_memcmp(const void *a, const void *b, size_t length);
  int EVP_PBE_scrypt(const char *password, size_t passwordLength, const char *salt, size_t saltLength,
                     uint64_t cost, uint64_t blockSize, uint64_t parallelism, uint64_t maxMemory,
                     void *key, size_t keyLength);
  int inet_pton(int family, const char *text, void *address);
`);

/** A C array, indexed from 0. */
export type CArray = LuaTable<number, number>;

/** @noSelf */
interface Libc {
  open(path: string, flags: number): number;
  close(fd: number): number;
  read(fd: number, bytes: CArray, length: number): unknown;
  pwrite(fd: number, bytes: string, length: number, offset: number): unknown;
  fsync(fd: number): number;
  umask(mask: number): number;
  lseek(fd: number, offset: number, whence: number): unknown;
  kill(pid: number, signal: number): number;
  usleep(microseconds: number): number;
  mmap(address: undefined, length: number, protection: number, flags: number, fd: number, offset: number): unknown;
  statvfs(path: string, result: CArray): number;
  realpath(path: string, resolved: CArray): unknown;
  SHA256_Init(context: CArray): number;
  SHA256_Update(context: CArray, data: string, length: number): number;
  SHA256_Final(digest: CArray, context: CArray): number;
  RAND_bytes(bytes: CArray, length: number): number;
  CRYPTO_memcmp(a: string, b: string, length: number): number;
  EVP_PBE_scrypt(
    password: string,
    passwordLength: number,
    salt: string,
    saltLength: number,
    cost: number,
    blockSize: number,
    parallelism: number,
    maxMemory: number,
    key: CArray,
    keyLength: number,
  ): number;
  inet_pton(family: number, text: string, address: CArray): number;
}

export const C = ffi.C as Libc;
export const IS_LINUX = ffi.os === "Linux";

/** `ffi.new`, whose name is a reserved word. */
export const allocate = (ffi as unknown as Record<"new", (this: void, type: string) => unknown>).new;

export function isAlive(pid: number): boolean {
  return pid === ngx.worker.pid() || C.kill(pid, 0) === 0;
}

/** Zeroed bytes that every process forked from this one shares. */
export function sharedBytes(length: number): CArray {
  const READ_WRITE = 3;
  const SHARED_ANONYMOUS = IS_LINUX ? 0x21 : 0x1001;
  const memory = C.mmap(undefined, length, READ_WRITE, SHARED_ANONYMOUS, -1, 0);
  if (tonumber(ffi.cast("intptr_t", memory)) === -1) throw `cannot map ${length} bytes of shared memory`;
  return ffi.cast("uint8_t *", memory) as CArray;
}
