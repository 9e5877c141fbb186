function clia_work(simulate, address, varargin)
%CLIA_WORK  Simulate designs for a clia-asktell server until its study is done.
%   clia_work(@simulate, 'tcp://127.0.0.1:5555') calls outputs = simulate(values) for each
%   design. Both are structs with the study's names as fields. An error fails that design.
%
%   Nothing runs beside your function, so a simulation must end within the server's --lease.
%   Or write simulate(values, heartbeat), and call heartbeat() now and then.
%
%   Options, as name and value:
%     'KeyFile'      a client's key file, for a server with keys
%     'Timeout'      seconds to wait for a silent server when no result is held (600)
%     'MaxFailures'  failures in a row that mean the simulator itself is broken (10)
%
%   Octave needs its zeromq package. For MATLAB, replace try_once, the only user of sockets.

  parser = inputParser;
  parser.addParameter('KeyFile', '');
  parser.addParameter('Timeout', 600);
  parser.addParameter('MaxFailures', 10);
  parser.parse(varargin{:});
  options = parser.Results;
  if is_octave()
    pkg('load', 'zeromq');
  end
  % Not from rand, whose seed a simulation may have set.
  [~, token] = fileparts(tempname());
  server = struct('address', address, 'keys', {read_keys(options.KeyFile)}, ...
                  'name', [token '-' datestr(now(), 'yyyymmddHHMMSSFFF')]);

  asks = 0;
  failures = 0;
  while true
    asks = asks + 1;
    request = struct('op', 'ask', 'request', sprintf('%s-%d', server.name, asks));
    reply = call(server, request, options.Timeout);
    if reply.done
      return
    elseif isempty(reply.candidates)
      pause(reply.retry_after);
      continue
    end
    result = simulated(simulate, reply.candidates(1), server);
    reply = call(server, struct('op', 'tell', 'results', {{result}}), Inf);
    verdict = reply.results(1);
    if reply.done
      return
    elseif strcmp(verdict.status, 'rejected') && strcmp(verdict.code, 'bad_result')
      error('clia:rejected', '%s', verdict.message);
    elseif strcmp(verdict.status, 'rejected')
      fprintf(2, 'The server rejected a result: %s\n', verdict.message);
    end
    if isfield(verdict, 'failed')
      result.error = 'an output is not finite';
    end
    failures = (failures + 1) * isfield(result, 'error');
    if failures >= options.MaxFailures
      error('clia:broken', '%d runs failed in a row: %s', failures, result.error);
    end
  end
end

function result = simulated(simulate, candidate, server)
  result = struct('id', candidate.id, 'values', candidate.values);
  heartbeat = @() try_once(server, struct('op', 'heartbeat', 'ids', {{candidate.id}}), 2);
  try
    if nargin(simulate) == 2
      outputs = simulate(candidate.values, heartbeat);
    else
      outputs = simulate(candidate.values);
    end
    to_json(outputs);  % What cannot be sent fails this design alone.
    result.outputs = outputs;
  catch failure
    result.error = failure.message(1:min(end, 2000));
    result.error(result.error > 127) = '?';  % A quoted log may be in any encoding.
  end
end

function reply = call(server, request, timeout)
% Repeat a request until it is answered. Every request is safe to repeat.
  began = tic();
  seconds = 1;
  while true
    reply = try_once(server, request, seconds);
    if ~isempty(reply) && reply.ok
      return
    elseif ~isempty(reply) && ~strcmp(reply.error.code, 'unavailable')
      error('clia:refused', '%s', reply.error.message);
    elseif toc(began) > timeout
      error('clia:silent', 'No answer from %s. Is it running, and are the keys right?', server.address);
    elseif ~isempty(reply)
      pause(seconds);
    end
    if seconds == 2
      fprintf(2, 'Waiting for the server at %s. Is it running, and are the keys right?\n', server.address);
    end
    seconds = min(2 * seconds, 8);
  end
end

function reply = try_once(server, request, seconds)
% One try on a socket of its own, so that no late reply is mistaken. Returns [] on silence.
  request.v = 1;
  request.worker = server.name;
  frame = to_json(request);
  if numel(frame) > 8 * 2^20
    error('clia:large', 'The outputs are too large to send: keep them in a file.');
  end
  link = zmq_socket(ZMQ_REQ);
  closer = onCleanup(@() zmq_close(link));
  if ~isempty(server.keys)
    zmq_setsockopt(link, ZMQ_CURVE_SERVERKEY, server.keys{1});
    zmq_setsockopt(link, ZMQ_CURVE_PUBLICKEY, server.keys{2});
    zmq_setsockopt(link, ZMQ_CURVE_SECRETKEY, server.keys{3});
  end
  if ~zmq_connect(link, server.address)
    error('clia:address', '%s is not an address: write tcp://HOST:PORT.', server.address);
  end
  zmq_send(link, uint8(frame), ZMQ_DONTWAIT);
  reply = [];
  if zmq_poll(link, 1000 * seconds)
    reply = from_json(char(zmq_recv(link, 2^22)));
  end
end

function value = from_json(text)
  if is_octave()
    value = jsondecode(text, 'makeValidName', false);
  else
    value = jsondecode(text);
  end
end

function text = to_json(value)
% Not jsonencode: Octave 7's writes 1e-19 as 0.
  if ischar(value) || islogical(value)
    text = jsonencode(value);
  elseif isstruct(value) && isscalar(value)
    pair = @(name) [jsonencode(name) ':' to_json(value.(name))];
    text = ['{' strjoin(cellfun(pair, fieldnames(value).', 'UniformOutput', false), ',') '}'];
  elseif iscell(value)
    text = ['[' strjoin(cellfun(@to_json, value(:).', 'UniformOutput', false), ',') ']'];
  elseif ~isnumeric(value) || ~isreal(value)
    error('clia:output', 'An output is complex, or neither number nor text.');
  elseif numel(value) > 1
    text = to_json(num2cell(value));
  elseif isempty(value) || ~isfinite(value)
    text = 'null';
  else
    text = sprintf('%.17g', value);
  end
end

function keys = read_keys(path)
  keys = {};
  if isempty(path)
    return
  end
  for name = {'server', 'public', 'secret'}
    key = regexp(fileread(path), ['^' name{1} ' = "(.{40})"'], 'tokens', 'once', 'lineanchors');
    if isempty(key)
      error('clia:keys', '%s is not a client''s key file, such as worker.key.', path);
    end
    keys{end + 1} = key{1};
  end
end

function yes = is_octave()
  yes = exist('OCTAVE_VERSION', 'builtin') ~= 0;
end
