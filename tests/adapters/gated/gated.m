function gated(address, varargin)
% Each simulation makes the file "running", and ends when the file "go" exists.
  clia_work(@simulate, address, 'MaxFailures', 3, varargin{:});
end

function outputs = simulate(values, heartbeat)
  fclose(fopen('running', 'w'));
  while ~isfile('go')
    heartbeat();
    pause(0.1);
  end
  if isfile('broken')
    error('licence "unavailable"\n%s', char(255));
  end
  if isfile('nan')
    values.gap = NaN;
  end
  outputs = struct('echo', values.gap, 'bytes', numel(values.label));
end
