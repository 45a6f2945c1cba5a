// How a client's page differs from a member's.

// isClient also holds between two homes, if the node can be nothing else.
export const isClient = (status) => status.state === "client" || status.role === "client";

// firstHop is the number of the first node on a trace's path, which for a client is its home.
export const firstHop = (status) => (isClient(status) ? 1 : 0);
