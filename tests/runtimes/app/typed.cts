import { open } from "cairn-store";

export const response: Promise<Response> = open("a").then((store) => store.fetch("b"));
