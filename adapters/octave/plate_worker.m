function plate_worker(address, varargin)
%PLATE_WORKER  octave --eval "plate_worker('tcp://127.0.0.1:5555')"
  clia_work(@simulate, address, varargin{:});
end

function outputs = simulate(values)
  if values.thickness < 1.2
    error('too thin to mesh');
  elseif strcmp(values.alloy, 'steel')
    [density, modulus] = deal(7.8, 210);
  else
    [density, modulus] = deal(2.7, 70);
  end
  outputs.mass = density * values.thickness * (10 + values.ribs);
  outputs.sag = 1e-3 / (modulus * values.thickness^2 * values.ribs);
end
