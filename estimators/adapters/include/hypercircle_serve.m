function hypercircle_serve(estimator)
%HYPERCIRCLE_SERVE Answer hypercircle's cases with ETA = ESTIMATOR(C), until the input closes.
%   It is for MATLAB and GNU Octave, and hypercircle.estimators.matlab starts it. The page "Other
%   languages" of the manual lists the fields of C. ETA is the vector of indicators, not squared,
%   or a struct with the keys of an answer.
while true
  line = read_line();
  if isempty(line)
    return;
  end
  message = jsondecode(line);
  try
    c = make_case(message);
    fields = answer_fields(estimator(c), c);
  catch failure
    fields = failure_field(failure);
  end
  send(sprintf('"id": %d%s', message.id, fields));
end
end

function c = make_case(message)
c = with_arrays(message);
c.dirichlet = c.facets(c.dirichlet_facets, :);
c.neumann = c.facets(c.neumann_facets, :);
flags = zeros(size(c.facets, 1), 1);
flags(c.dirichlet_facets) = 1;
flags(c.neumann_facets) = 2;
c.boundary_flags = reshape(flags(c.cell_facets), size(c.cell_facets));
names = {'f', 'f'; 'g', 'neumann'; 'uD', 'dirichlet'; 'grad_uD', 'dirichlet_gradient'; ...
         'kappa_at', 'kappa'; 'reaction', 'reaction'};
scratch = c.scratch;
for row = 1:size(names, 1)
  name = names{row, 2};
  c.(names{row, 1}) = @(varargin) evaluate(scratch, name, varargin{:});
end
end

function values = evaluate(scratch, name, points, within)
request = [sprintf('"evaluate": "%s"', name), array_field(scratch, 'points', points)];
if nargin > 3
  request = [request, array_field(scratch, 'within', within - 1)];
end
send(request);
reply = with_arrays(jsondecode(read_line()));
values = reply.values;
end

function fields = answer_fields(result, c)
if ~isstruct(result)
  % On a mesh of one cell, the total is also the indicator.
  if isscalar(result) && size(c.cells, 1) > 1
    result = struct('total', {result});
  else
    result = struct('indicators', {result});
  end
end
if isfield(result, 'indicators')
  require_real(result.indicators, 'the indicators');
  if ~isvector(result.indicators) && ~isempty(result.indicators)
    error('the indicators must be a vector, but have the size %s', ...
          mat2str(size(result.indicators)));
  end
  if ~isfield(result, 'total')
    result.total = norm(double(result.indicators(:)));
  end
end
fields = '';
for key = fieldnames(result)'
  value = result.(key{1});
  switch key{1}
    case {'total', 'lower', 'upper'}
      fields = [fields, ', ', number_field(key{1}, value)];
    case 'parts'
      parts = cellfun(@(name) number_field(name, value.(name)), fieldnames(value)', ...
                      'UniformOutput', false);
      fields = [fields, ', "parts": {', strjoin(parts, ', '), '}'];
    otherwise
      fields = [fields, array_field(c.scratch, key{1}, value)];
  end
end
end

function field = failure_field(failure)
if strcmp(failure.identifier, 'hypercircle:notApplicable')
  field = [', "not_applicable": ', jsonencode(failure.message)];
  return;
end
text = failure.message;
for frame = failure.stack(:)'
  [~, name] = fileparts(frame.file);
  if ~isempty(name) && ~strcmp(name, 'hypercircle_serve')
    text = sprintf('%s (%s.m, line %d)', text, name, frame.line);
    break;
  end
end
field = [', "error": ', jsonencode(text)];
end

function field = number_field(name, value)
% jsonencode would round, and write small numbers as 0.
require_real(value, name);
if ~isscalar(value)
  error('%s must be one number, but has the size %s', name, mat2str(size(value)));
end
text = strrep(sprintf('%.17g', full(value)), 'Inf', 'Infinity');
field = sprintf('"%s": %s', name, text);
end

function require_real(value, name)
if ~isnumeric(value) || ~isreal(value)
  error('%s must be real and numeric; is there a root of a negative number?', name);
end
end

function field = array_field(scratch, name, array)
% The protocol's arrays run row by row, and a column has one axis.
require_real(array, name);
shape = size(array);
if iscolumn(array)
  shape = numel(array);
end
file = fopen([scratch, '/', name, '.bin'], 'w', 'ieee-le');
fwrite(file, permute(full(array), ndims(array):-1:1), 'double');
fclose(file);
lengths = sprintf('%d,', shape);
field = sprintf(', "%s": {"file": "%s.bin", "shape": [%s]}', name, name, lengths(1:end-1));
end

function message = with_arrays(message)
file = -1;
for key = fieldnames(message)'
  entry = message.(key{1});
  if isstruct(entry) && isfield(entry, 'offset')
    if file < 0
      file = fopen(entry.file, 'r', 'ieee-le');
    end
    fseek(file, entry.offset, 'bof');
    shape = [entry.shape(:)', 1, 1];
    % The integers are all indices, which here count from 1.
    flat = fread(file, prod(shape), entry.type) + strcmp(entry.type, 'int64');
    message.(key{1}) = permute(reshape(flat, shape(end:-1:1)), numel(shape):-1:1);
  elseif isstruct(entry)
    message.(key{1}) = with_arrays(entry);
  end
end
if file >= 0
  fclose(file);
end
end

function send(fields)
% The first line break ends whatever the estimator has printed.
fprintf(1, '\n{%s}\n', fields);
if in_octave()
  fflush(1);
end
end

function line = read_line()
% Empty once the input has closed. fgetl would wait for the first character of the next line.
line = '';
if in_octave()
  try
    line = input('', 's');
  catch
  end
  return;
end
% MATLAB has no input() in batch mode.
file = fopen('/dev/stdin', 'r');
bytes = zeros(1, 0, 'uint8');
byte = fread(file, 1, '*uint8');
while ~isempty(byte) && byte ~= 10
  bytes(end + 1) = byte;
  byte = fread(file, 1, '*uint8');
end
fclose(file);
if ~isempty(bytes)
  line = native2unicode(bytes, 'UTF-8');
end
end

function answer = in_octave()
answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end
