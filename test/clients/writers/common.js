import { setTimeout } from "node:timers/promises";

export const agents = process.env.AGENTS.split(",").map((addr) => {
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
