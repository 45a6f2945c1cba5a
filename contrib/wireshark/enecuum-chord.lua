-- A Wireshark dissector for enecuum-chord's datagrams, as docs/wire.md lays them out.
-- Copy it to the personal Lua plugins folder, or run: tshark -X lua_script:enecuum-chord.lua
-- It accepts what a node's decoder accepts, and names faults in the same words.
-- Start at dissect, near the end. Before it come the names, the fields, a reader of msgpack, and the messages.

local proto = Proto("enecuum_chord", "ENECUUM Chord")

local DEFAULT_PORT = 7730

-- The bounds of a node's decoder: on a datagram's bytes, the nesting of a value, and a count.
local MAX_DATAGRAM = 1232
local MAX_DEPTH = 32
local MAX_COUNT = 2 ^ 31 - 1

-- A datagram's first byte. Any with the bit 0x40 begins a QUIC packet.
local PLAIN = 1
local OLDER_SEALED = 2
local TO_RELAY = 3
local FROM_RELAY = 4
local SEALED = 5

-- The sizes of an address's parts. An endpoint is an IP and a port, and an address is an id and an endpoint.
local ID_BYTES = 20
local IPV4_BYTES = 4
local IPV6_BYTES = 16
local PORT_BYTES = 2

-- A sealed datagram has its first byte, a session and a counter, and then the ciphertext.
local SESSION_AT = 1
local SESSION_BYTES = 16
local COUNTER_AT = SESSION_AT + SESSION_BYTES
local COUNTER_BYTES = 8
-- SEAL_BYTES is all that sealing adds. No counter passes MAX_SEAL_COUNTER, though random bytes nearly always do.
local SEAL_BYTES = 53
local MAX_SEAL_COUNTER = 2 ^ 30

-- An envelope is its first byte and an endpoint, before a QUIC packet.
local ENVELOPE_BYTES = 1 + IPV6_BYTES + PORT_BYTES

-- The types up to LAST_RING_TYPE are the ring's in the specification, and the rest count as extensions.
local LAST_RING_TYPE = 7
-- A header is the type, the flags, the message's id, the retransmit count and three addresses.
local HEADER_INTEGERS = 4
local HEADER_ADDRESSES = 3
local HEADER_ELEMENTS = HEADER_INTEGERS + HEADER_ADDRESSES
-- A call's frame is its status, its args and its payload. A parcel stands for a payload that goes over QUIC.
local FRAME_ELEMENTS = 3
local TICKET_BYTES = 16
local SHA256_BYTES = 32
-- A store's id is a msgpack fixext 8 of type 1.
local STORE_HEADER = 0xd701
local STORE_HEADER_BYTES = 2
local STORE_ID_BYTES = 8

-- The first byte of each of msgpack's formats, or of the first in a family of several widths.
local FIXMAP = 0x80 -- any byte below is itself a small integer
local FIXARRAY = 0x90
local FIXSTR = 0xa0
local NIL = 0xc0
local NEVER_USED = 0xc1
local BIN8 = 0xc4
local EXT8 = 0xc7
local FLOAT32 = 0xca
local UINT8 = 0xcc
local INT8 = 0xd0
local FIXEXT1 = 0xd4
local STR8 = 0xd9
local ARRAY16 = 0xdc
local MAP16 = 0xde
local NEGATIVE_FIXINT = 0xe0

local TRUNCATED = "message is cut short"
local WRONG_TYPE = "field has the wrong msgpack type"
local OUT_OF_RANGE = "integer is out of range"
local MISSING_FIELD = "message lacks a field"
local BAD_FRAME = "call has a malformed frame"

local type_names = {
	"join", "notify", "ack", "succ", "find_succ", "pred", "find_pred", "broadcast", "multicast", "single",
	[16] = "misaddressed", [17] = "hint", [18] = "leave", [19] = "relink", [20] = "release",
	[21] = "result", [22] = "poll", [23] = "store", [24] = "cube", [25] = "trace",
	[26] = "ping", [27] = "pong", [28] = "dial", [29] = "observed", [30] = "gateway",
	[31] = "stripes", [32] = "repair", [33] = "service",
}
local flag_names = {
	"isJoin", "needsAck", "wantList", "toOwner", "noRoute", "leaving", "extended", "current",
	"detoured", "taken", "dialBack", "retried", "newcomer",
}
local status_names = {
	[0] = "ok", "unknown", "busy", "malformed", "unsupported", "too_large", "not_member",
	"not_owner", "damaged", "full", "disk_failed", "no_quorum", "mismatch", "conflict", "other_view", "abstains",
	"bad_signature", "stale", "not_publisher", "not_kept", "no_holder", "no_store", "other_store",
}
-- An op follows `after` other integers in args.
local ops = {
	store = {
		after = 1, -- the store's id
		"compare", "list", "fetch", "diff", nil, nil, nil,

		"get", "latest", "put", "scan", "restore",
		"head", "copy", "await", "heads", "copy_many",
		"survey", "learn", "prepare", "accept", "vouch",
		"sync", "pull", "prune", "purge",
		"role", "locate", "contacts",
		"wake", "review", "losses",
		"found", "old_state",
	},
	cube = { after = 3, "compare", "list", "fetch", "members", "vote", "value", "claim", "commit" },
	gateway = { after = 0, "attach", "receive", "lookup", "neighbours", "call" },
	repair = { after = 0, "digest", "fetch" },
	service = { after = 0, "open", "run", "cancel" },
}

-- Fields. Each is kept under its name in a filter, less the "enecuum_chord." before that.

local fields = {}

local function define(make, name, label, ...)
	fields[name] = make("enecuum_chord." .. name, label, ...)
end

define(ProtoField.string, "kind", "Kind")
define(ProtoField.string, "error", "Error")
define(ProtoField.bytes, "session", "Session")
define(ProtoField.uint64, "counter", "Counter")
define(ProtoField.string, "envelope.peer", "Far end")
define(ProtoField.bytes, "envelope.packet", "QUIC packet")
define(ProtoField.string, "name", "Message")
define(ProtoField.uint64, "type", "Type")
define(ProtoField.string, "older_release", "Of an older release")
define(ProtoField.uint64, "flags", "Flags", base.HEX)
for i, name in ipairs(flag_names) do
	define(ProtoField.bool, "flags." .. name, name, 16, nil, math.floor(2 ^ (i - 1)))
end
define(ProtoField.uint64, "message_id", "Message id", base.HEX)
define(ProtoField.uint64, "retransmit", "Retransmit")
for _, role in ipairs({ "initiator", "sender", "destination", "found", "predecessor", "successor" }) do
	define(ProtoField.string, role, (role:gsub("^.", string.upper)))
	define(ProtoField.bytes, role .. ".id", "Id")
end
define(ProtoField.bytes, "id", "Id")
define(ProtoField.uint64, "hops", "Hops")
define(ProtoField.bytes, "store", "Store")
define(ProtoField.uint64, "status", "Status")
define(ProtoField.string, "status.name", "Name")
define(ProtoField.uint64, "op", "Op")
define(ProtoField.string, "op.name", "Name")
define(ProtoField.bytes, "args", "Args")
define(ProtoField.bytes, "payload", "Payload")
define(ProtoField.bytes, "parcel.ticket", "Parcel's ticket")
define(ProtoField.uint64, "parcel.size", "Parcel's size")
define(ProtoField.bytes, "parcel.sha256", "Parcel's SHA-256")
define(ProtoField.bytes, "trailing", "Trailing element")
proto.fields = fields

local malformed = ProtoExpert.new("enecuum_chord.malformed", "Malformed datagram",
	expert.group.MALFORMED, expert.severity.ERROR)
proto.experts = { malformed }

-- fail reports bad input. It raises a table, so that attempt can tell it from a bug in this file.
local function fail(text)
	error({ fault = text })
end

-- attempt calls f, and returns the fault that it met, if any.
local function attempt(f, ...)
	local ok, raised = pcall(f, ...)
	if ok then return nil end
	if type(raised) ~= "table" then error(raised, 0) end
	return raised.fault
end

-- A Reader reads msgpack from the bytes [at; stop) of a tvb.

local Reader = {}
Reader.__index = Reader

local function reader(tvb, at, stop)
	return setmetatable({ tvb = tvb, at = at, stop = stop }, Reader)
end

-- since returns the range that has been read from start on.
function Reader:since(start)
	return self.tvb(start, self.at - start)
end

-- need checks a declared count of bytes or elements against what is left.
function Reader:need(n)
	if n > self.stop - self.at then fail(TRUNCATED) end
	return n
end

-- take returns a range, or nil for no bytes.
function Reader:take(n)
	self.at = self.at + self:need(n)
	if n == 0 then return nil end
	return self:since(self.at - n)
end

-- number consumes a big-endian integer of up to four bytes.
function Reader:number(bytes)
	return self:take(bytes):uint()
end

function Reader:peek()
	return self.tvb(self.at, self:need(1)):uint()
end

-- width returns the bytes in a number of the format code. The formats of a family
-- follow each other, from the code first with first_width, and each doubles the width.
local function width(code, first, first_width)
	return math.floor(first_width * 2 ^ (code - first))
end

local function is_array(code)
	local short = code >= FIXARRAY and code < FIXSTR
	local long = code >= ARRAY16 and code < MAP16
	return short or long
end

-- uint returns a UInt64 and its range. It takes a signed format too, unless the value is negative.
function Reader:uint()
	local start = self.at
	local code = self:number(1)
	if code < FIXMAP then return UInt64(code), self:since(start) end
	if code >= NEGATIVE_FIXINT then fail(OUT_OF_RANGE) end
	if code < UINT8 or code >= FIXEXT1 then fail(WRONG_TYPE) end
	local signed = code >= INT8
	local digits = self:take(width(code, signed and INT8 or UINT8, 1))
	local sign_bit_set = digits(0, 1):uint() >= 0x80
	if signed and sign_bit_set then fail(OUT_OF_RANGE) end
	return digits:uint64(), self:since(start)
end

-- count is uint for a value of up to MAX_COUNT.
function Reader:count()
	local value, range = self:uint()
	if value:tonumber() > MAX_COUNT then fail(OUT_OF_RANGE) end
	return value, range
end

-- array consumes an array's header, and returns the number of its elements.
function Reader:array()
	local code = self:number(1)
	if not is_array(code) then fail(WRONG_TYPE) end
	if code < FIXSTR then return self:need(code - FIXARRAY) end
	return self:need(self:number(width(code, ARRAY16, 2)))
end

-- bin returns a range, or nil if it is empty, and its length.
function Reader:bin()
	local code = self:number(1)
	if code < BIN8 or code >= EXT8 then fail(WRONG_TYPE) end
	local length = self:number(width(code, BIN8, 1))
	return self:take(length), length
end

-- scalar_size returns how many bytes of a scalar remain after its code, and after its length, which it consumes.
function Reader:scalar_size(code)
	local ext_type_bytes = 1
	if code < FIXMAP or code >= NEGATIVE_FIXINT then return 0 end
	if code < NIL then return code - FIXSTR end
	if code == NEVER_USED then fail(WRONG_TYPE) end
	if code < BIN8 then return 0 end -- nil, false or true
	if code < EXT8 then return self:number(width(code, BIN8, 1)) end
	if code < FLOAT32 then return self:number(width(code, EXT8, 1)) + ext_type_bytes end
	if code < UINT8 then return width(code, FLOAT32, 4) end
	if code < INT8 then return width(code, UINT8, 1) end
	if code < FIXEXT1 then return width(code, INT8, 1) end
	if code < STR8 then return width(code, FIXEXT1, 1) + ext_type_bytes end
	return self:number(width(code, STR8, 1))
end

-- head consumes a scalar or a container's header, and returns the number of values inside.
function Reader:head()
	if is_array(self:peek()) then return self:array() end
	local code = self:number(1)
	-- A map has a key and a value for each of its entries.
	if code >= FIXMAP and code < FIXARRAY then return 2 * self:need(code - FIXMAP) end
	if code >= MAP16 and code < NEGATIVE_FIXINT then return 2 * self:need(self:number(width(code, MAP16, 2))) end
	self:take(self:scalar_size(code))
	return 0
end

-- skip consumes any one value, and returns its range.
function Reader:skip(depth)
	depth = depth or 0
	local start = self.at
	local inside = self:head()
	if inside > 0 and depth == MAX_DEPTH then fail("value is nested too deeply") end
	for _ = 1, inside do self:skip(depth + 1) end
	return self:since(start)
end

-- Messages.

local function add_integer(tree, name, value, range)
	return tree:add(fields[name], range, value)
end

-- add_code adds an integer together with its name in names.
local function add_code(tree, name, names, value, range)
	local text = names[value:tonumber()] or "unassigned"
	local item = add_integer(tree, name, value, range)
	item:append_text(" (" .. text .. ")")
	item:add(fields[name .. ".name"], range, text)
end

local IPV4_MAPPED = ("\0"):rep(10) .. "\255\255"

-- endpoint spells an IP of 4 or 16 bytes and a port.
local function endpoint(bytes)
	local ip_bytes = bytes:len() - PORT_BYTES
	local port = bytes(ip_bytes, PORT_BYTES):uint()
	local is_ipv6 = ip_bytes == IPV6_BYTES and bytes(0, #IPV4_MAPPED):bytes():raw() ~= IPV4_MAPPED
	if is_ipv6 then return "[" .. tostring(bytes(0, IPV6_BYTES):ipv6()) .. "]:" .. port end
	return tostring(bytes(ip_bytes - IPV4_BYTES, IPV4_BYTES):ipv4()) .. ":" .. port
end

local function is_address_length(length)
	local ip_bytes = length - ID_BYTES - PORT_BYTES
	return ip_bytes == IPV4_BYTES or ip_bytes == IPV6_BYTES
end

local function read_address(r, tree, role)
	local bytes, length = r:bin()
	if not is_address_length(length) then fail("address is neither 26 nor 38 bytes") end
	local item = tree:add(fields[role], bytes, endpoint(bytes(ID_BYTES, length - ID_BYTES)))
	item:add(fields[role .. ".id"], bytes(0, ID_BYTES))
end

-- read_header reads the fields that follow the type.
local function read_header(r, tree)
	local flags, range = r:uint()
	local item = add_integer(tree, "flags", flags, range)
	local low_bits = flags:lower() % 0x10000 -- the field of each flag masks 16 bits
	for _, name in ipairs(flag_names) do
		item:add(fields["flags." .. name], range, low_bits)
	end
	add_integer(tree, "message_id", r:uint())
	add_integer(tree, "retransmit", r:count())
	read_address(r, tree, "initiator")
	read_address(r, tree, "sender")
	read_address(r, tree, "destination")
end

local function read_id(r, tree)
	local id, length = r:bin()
	if length ~= ID_BYTES then fail("id is not 20 bytes") end
	tree:add(fields.id, id)
end

local function read_found(r, tree)
	read_address(r, tree, "found")
end

local function read_answer(r, tree)
	read_found(r, tree)
	if r:peek() == NIL then r:take(1) else read_address(r, tree, "predecessor") end
	add_integer(tree, "hops", r:count())
	for _ = 1, r:array() do read_address(r, tree, "successor") end
end

local function read_op(r, tree, names)
	for _ = 1, names.after do r:uint() end
	add_code(tree, "op", names, r:uint())
end

local function read_parcel(r, tree)
	r:array()
	local ticket, ticket_length = r:bin()
	local size, size_range = r:count()
	local hash, hash_length = r:bin()
	if ticket_length ~= TICKET_BYTES or hash_length ~= SHA256_BYTES then fail(BAD_FRAME) end
	tree:add(fields["parcel.ticket"], ticket)
	add_integer(tree, "parcel.size", size, size_range)
	tree:add(fields["parcel.sha256"], hash)
end

-- read_frame adds nothing to the tree unless the whole frame is good.
local function read_frame(r, tree, name)
	local status, status_range = r:uint()
	local args = r:bin()
	local is_parcel = r:peek() == FIXARRAY + 3 -- a ticket, a size and a hash
	if is_parcel then
		read_parcel(r, tree)
	else
		local payload = r:bin()
		if payload then tree:add(fields.payload, payload) end
	end
	add_code(tree, "status", status_names, status, status_range)
	if not args then return end
	tree:add(fields.args, args)
	if ops[name] then
		-- Args with no op are no fault of the frame, so the attempt's fault is dropped.
		attempt(read_op, reader(r.tvb, args:offset(), args:offset() + args:len()), tree, ops[name])
	end
end

-- store_id_in returns the range of the store's id that an element is, or nil. Zero is no store.
local function store_id_in(element)
	if element:len() ~= STORE_HEADER_BYTES + STORE_ID_BYTES then return nil end
	if element(0, STORE_HEADER_BYTES):uint() ~= STORE_HEADER then return nil end
	local id = element(STORE_HEADER_BYTES, STORE_ID_BYTES)
	if id:uint64() == UInt64(0) then return nil end
	return id
end

-- A body is so many elements after the header, and the function that reads them. A call's frame is in its tail.
local id_body = { elements = 1, read = read_id }
local found_body = { elements = 1, read = read_found }
local answer_body = { elements = 4, read = read_answer }
local no_body = { elements = 0 }
local frame_body = { elements = 0, frame = true }
local bodies = {
	join = id_body, find_succ = id_body, find_pred = id_body, hint = id_body, dial = id_body,
	notify = found_body, misaddressed = found_body, leave = found_body, relink = found_body,
	succ = answer_body, pred = answer_body, observed = answer_body,
	ack = no_body, release = no_body, poll = no_body, ping = no_body, pong = no_body,
	broadcast = frame_body, multicast = frame_body, single = frame_body,
	result = frame_body, store = frame_body, cube = frame_body, trace = frame_body, gateway = frame_body,
	stripes = frame_body, repair = frame_body, service = frame_body,
}

-- skip_elements consumes count values, and returns the range of each.
local function skip_elements(r, count)
	local ranges = {}
	for i = 1, count do ranges[i] = r:skip() end
	return ranges
end

-- add_trailing shows the elements that have no meaning in this version: all but the first understood of them.
local function add_trailing(tree, elements, understood)
	for i = understood + 1, #elements do tree:add(fields.trailing, elements[i]) end
end

-- read_tail reads the count elements after a body: a call's frame or a store's id, and any others.
-- A bad frame does not end the datagram, and is only noted in summary.
local function read_tail(r, tree, name, count, summary)
	local start = r.at
	local elements = skip_elements(r, count)
	local understood = 0
	if bodies[name].frame then
		local fault = attempt(read_frame, reader(r.tvb, start, r.at), tree, name)
		if fault then summary.fault = BAD_FRAME else understood = FRAME_ELEMENTS end
	elseif count > 0 then
		local store_id = store_id_in(elements[1])
		if store_id then
			tree:add(fields.store, store_id)
			understood = 1
		end
	end
	add_trailing(tree, elements, understood)
end

-- read_known reads all that follows the type, in a message of so many elements whose type this version knows.
local function read_known(r, tree, message, summary)
	local body = bodies[message.name]
	local left = message.elements - HEADER_ELEMENTS - body.elements
	if left < 0 then fail(MISSING_FIELD) end
	read_header(r, tree)
	if body.read then body.read(r, tree) end

	-- A nil follows the body of an extension, except in the formats of releases 0.1 and 0.2.
	if message.type > LAST_RING_TYPE then
		if left == 0 or r:peek() ~= NIL then
			local elements = skip_elements(r, left)
			tree:add(fields.older_release, message.type_range, message.name)
			summary[#summary] = message.name .. " (older release)"
			add_trailing(tree, elements, 0)
			return
		end
		r:take(1)
		left = left - 1
	end
	read_tail(r, tree, message.name, left, summary)
end

-- read_message adds one message to the tree, and its name to summary, which becomes the packet's line.
local function read_message(r, parent, summary)
	local start = r.at
	local elements = r:array()
	if elements == 0 then fail(MISSING_FIELD) end
	local number, range = r:uint()
	local name = type_names[number:tonumber()] or "unknown"
	local tree = parent:add(fields.name, r:since(start), name)
	add_integer(tree, "type", number, range)
	table.insert(summary, name)

	if bodies[name] then
		read_known(r, tree, { name = name, type = number:tonumber(), type_range = range, elements = elements }, summary)
	else
		add_trailing(tree, skip_elements(r, elements - 1), 0)
	end
	tree:set_len(r.at - start)
end

-- Datagrams.

local kinds = {
	[PLAIN] = "plain",
	[SEALED] = "sealed",
	[OLDER_SEALED] = "older_sealed",
	[TO_RELAY] = "to_relay",
	[FROM_RELAY] = "from_relay",
}

local function kind_of(tvb)
	local first = tvb(0, 1):uint()
	if kinds[first] then return kinds[first] end
	local has_quic_bit = first % 0x80 >= 0x40 -- Lua 5.2 has no operator for bits
	return has_quic_bit and "quic" or "unknown"
end

local function has_sealed_length(tvb)
	return tvb:len() > SEAL_BYTES and tvb:len() <= MAX_DATAGRAM
end

-- read_envelope reads a QUIC packet that is on its way "to" or "from" a far end, through a relay.
local function read_envelope(tvb, tree, summary, direction)
	local has_packet = tvb:len() > ENVELOPE_BYTES and kind_of(tvb(ENVELOPE_BYTES):tvb()) == "quic"
	if not has_packet then fail("envelope has no packet") end
	local peer = tvb(1, ENVELOPE_BYTES - 1)
	table.insert(summary, "QUIC, relayed " .. direction .. " " .. endpoint(peer))
	tree:add(fields["envelope.peer"], peer, endpoint(peer))
	tree:add(fields["envelope.packet"], tvb(ENVELOPE_BYTES))
end

-- read_sealed reads only the header, as the dissector has no key.
local function read_sealed(tvb, tree, summary)
	table.insert(summary, "sealed")
	if not has_sealed_length(tvb) then fail("sealed datagram is too short or too long") end
	tree:add(fields.session, tvb(SESSION_AT, SESSION_BYTES))
	tree:add(fields.counter, tvb(COUNTER_AT, COUNTER_BYTES))
end

-- read_messages reads a plain datagram. It refuses an unknown one as a node's decoder does.
local function read_messages(tvb, tree, summary, kind)
	if tvb:len() > MAX_DATAGRAM then fail("datagram is too large") end
	if kind ~= "plain" then fail("datagram has another protocol byte") end
	if tvb:len() == 1 then fail("datagram has no message") end
	local r = reader(tvb, 1, tvb:len())
	while r.at < r.stop do read_message(r, tree, summary) end
end

local function read_datagram(tvb, tree, summary)
	local kind = kind_of(tvb)
	tree:add(fields.kind, tvb(0, 1), kind)
	if kind == "quic" then
		table.insert(summary, "QUIC, carrying a large payload")
	elseif kind == "to_relay" then
		read_envelope(tvb, tree, summary, "to")
	elseif kind == "from_relay" then
		read_envelope(tvb, tree, summary, "from")
	elseif kind == "older_sealed" then
		fail("datagram was sealed by an older release, and cannot be opened")
	elseif kind == "sealed" then
		read_sealed(tvb, tree, summary)
	else
		read_messages(tvb, tree, summary, kind)
	end
end

-- dissect is the entry point: it shows one datagram, and its first fault if it has one.
local function dissect(tvb, pinfo, root)
	if tvb:len() == 0 then return 0 end
	local tree = root:add(proto, tvb())
	local summary = {}
	local fault = attempt(read_datagram, tvb, tree, summary) or summary.fault
	if fault then
		tree:add(fields.error, fault):add_proto_expert_info(malformed, fault)
		table.insert(summary, "[malformed: " .. fault .. "]")
	end
	pinfo.cols.protocol = "CHORD"
	pinfo.cols.info = table.concat(summary, ", ")
	return tvb:len()
end

-- check_header fails unless a message begins with a header of the right shape.
local function check_header(r)
	if r:array() < HEADER_ELEMENTS then fail(MISSING_FIELD) end
	for _ = 1, HEADER_INTEGERS do r:uint() end
	for _ = 1, HEADER_ADDRESSES do
		local _, length = r:bin()
		if not is_address_length(length) then fail(WRONG_TYPE) end
	end
end

-- is_ours recognizes a datagram on any port: a plain one by its first header, and a sealed one by its small counter.
local function is_ours(tvb)
	if tvb:len() == 0 then return false end
	local kind = kind_of(tvb)
	local sealed = kind == "sealed" or kind == "older_sealed"
	if sealed and has_sealed_length(tvb) then
		local counter = tvb(COUNTER_AT, COUNTER_BYTES):uint64():tonumber()
		return counter >= 1 and counter <= MAX_SEAL_COUNTER
	end
	return kind == "plain" and not attempt(check_header, reader(tvb, 1, tvb:len()))
end

proto.dissector = dissect
DissectorTable.get("udp.port"):add(DEFAULT_PORT, proto)
proto:register_heuristic("udp", function(tvb, pinfo, root)
	if not is_ours(tvb) then return false end
	-- Otherwise the QUIC dissector would take the two ports over at their first large payload.
	pinfo.conversation = proto
	dissect(tvb, pinfo, root)
	return true
end)
