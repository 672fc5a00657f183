import { setTimeout } from "node:timers/promises";

export const agents = process.env.AGENTS?.split(",").map((addr) => {
  const [host, port] = addr.split(":");
  return { host, port: Number(port) };
});

export const report = (error) => console.log("error", error.message);

// Calls add with rising numbers, and prints each acknowledged one.
export async function writeForever(add) {
  for (let n = 1; ; n++) {
    await add(String(n)).then(() => console.log("ack", n), report);
    await setTimeout(10);
  }
}

// With PROXY set, programs connect there as to a plain Redis.
const [host, port] = process.env.PROXY?.split(":") ?? [];
export const proxy = host && { host, port: Number(port), password: process.env.REDIS_PASSWORD };

// Increments the key that the first argument names, and prints each value. It ends at the first error.
export async function countForever(increment) {
  for (;;) {
    console.log("ack", String(await increment(process.argv[2])));
    await setTimeout(10);
  }
}
